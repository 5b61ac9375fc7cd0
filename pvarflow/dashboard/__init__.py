"""The web dashboard. It reads the published views and nothing else."""

from pathlib import Path

from pvarflow._errors import UserError
from pvarflow._ports import in_use
from pvarflow.extras import require
from pvarflow.workspace import Workspace

_LOOPBACK = ["127.0.0.1", "localhost", "::1"]
_OPTIONS = {
    "server.address": "127.0.0.1",  # with none, Streamlit listens everywhere and looks up its external address
    "server.fileWatcherType": "none",
    "server.showEmailPrompt": "false",
    "browser.gatherUsageStats": "false",
    "client.disableDataExport": "true",  # its CSV would hand a spreadsheet formulas, which `export` does not
    "client.toolbarMode": "minimal",
    "theme.base": "light",
    "theme.primaryColor": "#0072B2",
}


def serve(workspace: Workspace, port: int, hosts: list[str], *, browser: bool) -> None:
    """Exits when interrupted. `hosts` are the names that it answers to, beside those of the loopback address."""
    streamlit = require("streamlit.web.cli", "dashboard", "The dashboard", install="streamlit")
    if in_use(port):
        raise UserError(f"Port {port} is in use. Choose another --port.")
    options = _OPTIONS | {"server.port": port} | ({} if browser else {"server.headless": "true"})
    flags = [f"--{name}={value}" for name, value in options.items()]
    # Any other name may be a web page's own, pointed at this machine to read the results.
    flags += [f"--server.allowedHosts={host}" for host in [*_LOOPBACK, *hosts]]
    streamlit.main(["run", str(Path(__file__).with_name("app.py")), *flags, "--", str(workspace.root)], "streamlit")
