-- The tables that say what ran and what it produced. The stages' own tables come from pvarflow.schemas, and each of
-- their rows carries the output_id that it belongs to.
CREATE SCHEMA internal;

CREATE TABLE internal.meta (format INTEGER NOT NULL, views TEXT);

CREATE TABLE internal.runs (
    run_id INTEGER NOT NULL,
    as_of DATE NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    request TEXT NOT NULL,
    flow_run_id TEXT,
    version TEXT,
    counts_as_of DATE,  -- as_of, unless that was in the future: what decides which result is the latest
    overdue_at TIMESTAMP  -- when results of this date are too old, by the schedule and the settings of the last run
);

CREATE TABLE internal.stage_runs (
    run_id INTEGER NOT NULL,
    stage TEXT NOT NULL,
    subject TEXT NOT NULL,
    series TEXT,
    study TEXT,
    model TEXT,
    status TEXT NOT NULL,
    seconds DOUBLE,
    error TEXT,
    details TEXT,
    output_id INTEGER,
    settings TEXT,  -- a hash of the code and of its part of the configuration
    completes BOOLEAN,  -- it is its model's last stage
    specification TEXT  -- of a fit: the settings that define the model
);

-- An output that is pruned or has no key is never reused. digests maps each of its tables to a hash of the content.
CREATE TABLE internal.outputs (
    output_id INTEGER NOT NULL,
    stage TEXT NOT NULL,
    key TEXT,
    digests TEXT NOT NULL,
    pruned BOOLEAN NOT NULL DEFAULT false
);

-- A table that is stored in parts has a part's number in place of each row's output_id. These link the two, in order.
CREATE TABLE internal.parts (output_id INTEGER NOT NULL, name TEXT NOT NULL, part INTEGER NOT NULL, digest TEXT);

CREATE TABLE internal.observations (series TEXT NOT NULL, date TIMESTAMP NOT NULL, value DOUBLE NOT NULL);

CREATE TABLE internal.revisions (
    series TEXT NOT NULL,
    date TIMESTAMP NOT NULL,
    old_value DOUBLE NOT NULL,
    new_value DOUBLE,
    run_id INTEGER NOT NULL,
    judged_by INTEGER  -- the run whose monitor saw it, which a run for a past date does not
);

-- Suspect values among the observations. A sample holds one if it has the dates from first to last.
CREATE TABLE internal.jumps (series TEXT, date TIMESTAMP, first TIMESTAMP, last TIMESTAMP, finding TEXT);

-- The validated output that each series' observations last took in.
CREATE TABLE internal.sources (
    series TEXT NOT NULL,
    identity TEXT NOT NULL,
    output_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    value_column TEXT,
    offsets TEXT,
    unit TEXT
);

-- The studies and models of the configuration at the last run; a study without models has one row with a null model.
CREATE TABLE internal.configured (
    study TEXT NOT NULL,
    model TEXT,
    calendar TEXT NOT NULL,
    transform TEXT NOT NULL,
    scale TEXT NOT NULL,
    series TEXT[] NOT NULL,
    sources TEXT[] NOT NULL
);

-- An alert is open until it has a closed_run_id. run_id opened it, and last_run_id last found it to hold.
CREATE TABLE internal.alerts (
    alert_id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    severity TEXT NOT NULL,
    series TEXT,
    study TEXT,
    model TEXT,
    message TEXT NOT NULL,
    run_id INTEGER NOT NULL,
    last_run_id INTEGER NOT NULL,
    closed_run_id INTEGER
);
