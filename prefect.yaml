# Deployments of the demo workspace, which `make demo` writes. `pvarflow init` writes the same for your own.
# With a Prefect server running and PREFECT_API_URL set to it, from this folder:
#   prefect work-pool create --type process pvarflow
#   prefect deploy --all
#   prefect worker start --pool pvarflow
# `pvarflow serve` does the same in one process, and takes its schedule from pvarflow.toml instead.
name: pvarflow
deployments:
- name: pvarflow-demo-daily
  entrypoint: pvarflow.flows.refit.refit
  parameters:
    workspace: pvarflow-demo
  work_pool:
    name: pvarflow
  schedules:
  - cron: 0 6 * * *
    timezone: UTC
- name: pvarflow-demo-resume
  entrypoint: pvarflow.flows.resume.resume
  parameters:
    workspace: pvarflow-demo
  work_pool:
    name: pvarflow
- name: pvarflow-demo-backfill
  entrypoint: pvarflow.flows.backfill.backfill
  parameters:
    workspace: pvarflow-demo
  work_pool:
    name: pvarflow
