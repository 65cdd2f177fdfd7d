"""What the command line prints, and its exit status."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from seedrain.base.errors import InputError
from seedrain.base.notices import LOGGER
from seedrain.cli.figures import FigureRequest
from seedrain.report.terminal import print_summary, say

if TYPE_CHECKING:
    from seedrain.report.result import BaseResult


class _PrintingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno > logging.INFO else "dim", error=True)


@contextmanager
def reporting(verbose: bool) -> Iterator[None]:
    """Print the log as it comes, and errors without a traceback."""
    level = LOGGER.level
    handler = _PrintingHandler()
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.DEBUG if verbose else level)
    try:
        yield
    except InputError as error:
        say(f"Error: {error}", "red", error=True)
        raise typer.Exit(2) from None
    except MemoryError:
        say("Error: memory ran out; lower the size or the replicates.", "red", error=True)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted. For run and sweep, the same command goes on from here.", error=True)
        raise typer.Exit(130) from None
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


@dataclass(frozen=True)
class Printer:
    """Prints what a command returns, as --json, --strict and --figure ask."""

    as_json: bool
    strict: bool
    figures: FigureRequest | None = None

    def json_or_text(self, record: Mapping[str, object], text: str) -> None:
        if self.as_json:
            print(json.dumps(record, allow_nan=False))
        else:
            say(text)

    def result(
        self,
        result: "BaseResult",
        out: Path | None,
        passes: bool | None = True,
        remarks: Sequence[str] = (),
    ) -> None:
        """Print a result that was saved in `out`. With --strict, exit with 1 unless it `passes`."""
        if not self.as_json:
            print_summary(result, result._columns(), remarks)
        record, endings = result.to_dict(), []
        if out:
            record["out"] = str(out)
            numbers, table, figure, page = result._file_names()
            files = f"See {page}, {figure}, {table} and {numbers} in {out}"
            endings.append(f"Wrote {out / page}" if hasattr(result, "page") else files)
        if self.figures:
            record["figures"] = [str(path) for path in self.figures.write(result)]
            endings.append(f"Drew {', '.join(record['figures'])}")
        self.json_or_text(record, "\n" + ("\n".join(endings) or "Add --out DIR to draw this."))
        if self.strict and not passes:
            raise typer.Exit(1)
