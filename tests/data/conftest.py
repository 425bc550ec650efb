import re
import shlex
from dataclasses import dataclass

import openpyxl
import pytest

from macrozoo.cli import main


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and return its path."""

    def _write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return _write


@pytest.fixture
def workbook(tmp_path):
    """Write sheets, each given as a list of rows, and return the path."""

    def _workbook(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return _workbook


@dataclass
class Output:
    """What `macrozoo data --csv` printed."""

    status: int
    lines: list[str]
    message: str

    def suggestion(self, start):
        """The option in the message that begins with `start`, and its value, as a shell would split them."""
        assert start in self.message
        word = r"(?:'[^']*'|[^\s'])+"
        option = re.match(rf"--[a-z-]+[= ]{word}", self.message[self.message.index(start) :])[0]
        return shlex.split(option.rstrip(".,;"))


@pytest.fixture
def command(capsys):
    """Run `macrozoo data FILE --csv` with further arguments."""

    def _command(path, *arguments):
        status = main(["data", str(path), "--csv", *arguments])
        printed = capsys.readouterr()
        return Output(status, printed.out.splitlines()[1:], printed.err)

    return _command
