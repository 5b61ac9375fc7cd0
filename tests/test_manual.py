"""The manual's examples run, its links resolve, and it names every setting and public name.

A page's fenced blocks run in order in a scratch folder. That starts as a copy of the demo workspace, already run, and
holds a second copy as `pvarflow-demo/`. So examples use the demo's files (`data/sp500.csv`) and studies (`markets`).

python  Executed. A page's blocks share a namespace.
sql     Run against the demo's `pvarflow.duckdb`.
toml    Laid over the demo's configuration, replacing any series or model of the same name, and validated. The studies
        that it names are run, unless one of their files is missing or a source is live. Later blocks do not see it.
sh      Lines that begin with `pvarflow`, `cd`, `mkdir` or `cp` are run, up to any `|` or `>`; other lines are not.
        `--direct` is added where it exists, and `init` first removes the folder's configuration and results. A command
        must succeed, unless its block ends in the comment `# fails`. For `serve`, `dashboard` and Dask, only the
        options are checked.

A word after the language changes this:

no-run        Only check the syntax, the options or the keys; for placeholders, servers and slow commands.
title="FILE"  Write the block to this file instead.
output        With `text`: each line is in what the block before printed, in order. `…` stands for anything, and
              spacing, run numbers and as-of dates are ignored. Other `text` blocks, and other languages, are ignored.
"""

import json
import os
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple, get_args

import duckdb
import pytest
import typer
from pydantic import BaseModel

import pvarcore
from pvarflow.cli import app, main
from pvarflow.config.families import FAMILIES
from pvarflow.config.load import Config, load_config
from pvarflow.workspace import Workspace

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page.relative_to(ROOT).as_posix(): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
FENCE = re.compile(r"^( *)```(\w*)(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
COMMANDS = typer.main.get_command(app).commands
NOT_RUN = {"serve", "dashboard", "--workers", "--scheduler"}


class Block(NamedTuple):
    line: int
    language: str
    words: str
    text: str


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    text = read(page)
    for match in FENCE.finditer(text):
        body = re.sub(rf"(?m)^{match[1]}", "", match[4])
        yield Block(text.count("\n", 0, match.start()) + 1, match[2], match[3].strip(), body)


def pvarflow(name, *arguments):
    """The command's exit status."""
    direct = name in COMMANDS and any(option.name == "direct" for option in COMMANDS[name].params)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["pvarflow", name, *map(str, arguments), *["--direct"] * direct])
        with pytest.raises(SystemExit) as stopped:
            main()
    return stopped.value.code


def shell_commands(text):
    pending = ""
    for line in text.replace("\\\n", " ").replace(" && ", "\n").splitlines(keepends=True):
        pending += line
        try:
            words = shlex.split(pending, comments=True)
        except ValueError:  # a quotation goes on in the next line
            continue
        pending = ""
        if words:
            yield words[: next((at for at, word in enumerate(words) if word in ("|", ">")), None)]
    assert not pending, "a quotation is not closed"


def run_shell(text, execute):
    for program, *words in shell_commands(text):
        if program == "pvarflow" and (not execute or NOT_RUN.intersection(words)):
            COMMANDS[words[0]].make_context(words[0], words[1:])
        elif program == "pvarflow":
            if words[0] == "init":
                shutil.rmtree(".pvarflow", ignore_errors=True)
                for path in Path().glob("pvarflow.*"):
                    path.unlink()
            assert bool(pvarflow(*words)) == text.endswith("# fails\n"), shlex.join(words)
        elif execute and program == "cd":
            os.chdir(words[0])
        elif execute and program == "mkdir":
            Path(words[-1]).mkdir(parents=True, exist_ok=True)
        elif execute and program == "cp":
            for source in words[:-1]:
                shutil.copy(source, words[-1])


def laid_over(base, table, parent=""):
    merged = dict(base)
    for key, value in table.items():
        is_merged = isinstance(value, dict) and parent not in ("series", "models")
        merged[key] = laid_over(base.get(key, {}), value, key) if is_merged else value
    return merged


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def run_toml(text, execute, demo, home, folder):
    shutil.copytree(home, folder, ignore=shutil.ignore_patterns("pvarflow-demo"))
    table = tomllib.loads(text)
    merged = laid_over(tomllib.loads(read(demo / "pvarflow.toml")), table)
    (folder / "pvarflow.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in merged.items()))
    config = load_config(Workspace.at(folder))
    for study in table.get("studies", ()) if execute else ():
        if all(series.file and any(folder.glob(series.file)) for series in config.only([study]).series.values()):
            assert pvarflow("run", "--study", study, "--workspace", folder) == 0


def check_output(expected, printed):
    def plain(text):
        return re.sub(r"Run \d+|as of [\d-]{10}|─+|\s+", "", text)

    rest = plain(printed)
    for line in expected.splitlines():
        for part in map(plain, line.split("…")):
            assert part in rest, f"{line!r} is not in the output, or not at this place:\n{printed}"
            rest = rest[rest.index(part) + len(part) :]


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert pvarflow("demo", folder) == 0
    return folder


def test_the_demo_has_every_family_with_a_history_and_prints_what_the_readme_shows(demo, capsys):
    with duckdb.connect(demo / "pvarflow.duckdb", read_only=True) as published:
        query = "SELECT DISTINCT type FROM latest_fits SEMI JOIN forecast_scores USING (study, model) WHERE converged"
        families = {row[0] for row in published.sql(query).fetchall()}
    assert families == {"pvar", "parma", "regime-arma", "lag-augmented-var"}
    assert "detrended" in (demo / "data/README.md").read_text()
    capsys.readouterr()
    assert pvarflow("demo", demo) == 0
    printed = capsys.readouterr().out
    assert "up to date" in printed
    assert (ROOT / "README.md").read_text().split("```text\n")[1].partition("```")[0] in printed


@pytest.mark.parametrize("name", PAGES)
def test_examples_run(name, demo, tmp_path, monkeypatch, capsys):
    home = shutil.copytree(demo, tmp_path / "page")
    shutil.copytree(demo, home / "pvarflow-demo")
    monkeypatch.chdir(home)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr("pvarflow.tasks.ingest.fetch", lambda feed: pytest.fail("An example calls a live source."))
    namespace, printed = {}, ""
    for line, language, words, text in blocks(PAGES[name]):
        execute = words != "no-run"
        try:
            if title := re.fullmatch(r'title="(.+)"', words):
                Path(title[1]).write_text(text, encoding="utf-8")
            elif (language, words) == ("text", "output"):
                check_output(text, printed)
            elif language == "python":
                code = compile("\n" * line + text, PAGES[name], "exec")
                if execute:
                    exec(code, namespace)
            elif language == "sh":
                run_shell(text, execute)
            elif language == "toml":
                run_toml(text, execute, demo, home, tmp_path / f"line{line}")
            elif language == "sql":
                with duckdb.connect(demo / "pvarflow.duckdb", read_only=True) as connection:
                    (connection.execute if execute else connection.extract_statements)(text)
        except Exception as error:
            error.add_note(f"In the block at {name}:{line}")
            raise
        out, err = capsys.readouterr()
        printed = err + out or printed


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", FENCE.sub("", read(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_resolve(name):
    page, broken = PAGES[name], []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", FENCE.sub("", read(page))):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield key
            yield from keys_of(field.annotation)
    for argument in get_args(annotation):
        yield from keys_of(argument)


def unmentioned(names, pages):
    """Those that no page has in its code, be that inline or a block."""
    texts = [read(page) for page in pages]
    code = [block.text for page in pages for block in blocks(page)]
    code += [span for text in texts for span in re.findall(r"`([^`]+)`", FENCE.sub("", text))]
    return set(names) - set(re.findall(r"\w+", " ".join(code)))


def test_every_configuration_key_is_named():
    keys = {key for table in (Config, *FAMILIES.values()) for key in keys_of(table)}
    assert {"cron", "kernel", "subdivision", "frequencies"} < keys  # the search reaches nested tables
    assert not unmentioned(keys, PAGES.values())


def test_every_public_name_is_in_the_python_page():
    plots = re.findall(r"(?m)^def ([a-z]\w*)", read(Path(pvarcore.__file__).with_name("plots.py")))
    assert not unmentioned([*pvarcore.__all__, *plots], [PAGES["docs/python.md"]])
