"""The packaged examples that `riskscan init` writes."""

import datetime as dt
import json
from pathlib import Path

from riskscan._config.files import File
from riskscan._config.today import today
from riskscan._errors import RiskscanError
from riskscan._home import workflow_home


def example_files(name: str, folder: Path) -> dict[Path, str]:
    """Return the text of each file of an example, with its config last."""
    config, files = (workflow_home() / "config" / f"{name}.yaml").read_text("utf-8"), {}
    if name == "surveillance":
        if (cases := folder / "cases.csv").exists():
            raise RiskscanError(f"{cases}: it exists already, and was kept. Name another folder.")
        files[cases] = _made_up_cases()
        if folder != Path():  # the config is then run from here, or from its own folder
            config = config.replace("path: cases.csv", f"path: {json.dumps(str(cases.resolve()))}")
    return files | {folder / "config.yaml": config}


def _made_up_cases() -> str:
    from riskscan._inputs.formats.files import read_table
    from riskscan._simulate.feed import example

    counties = read_table(File(source="north_carolina"), "map", ["FIPS"]).frame
    people = counties.set_index("FIPS")["BIR79"].astype(float)
    return str(example(people, today() - dt.timedelta(1)).to_csv(index=False, lineterminator="\n"))
