"""Sections as one self-contained HTML page, and their figures as files for print."""

import base64
import io
import math
import multiprocessing
import re
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from krigflow.io.atomic import PathLike, atomic, write_text
from krigflow.parallel import thread_count
from krigflow.report.blocks import Block, Figure, Items, Section, Slider, Table, Verdict

SCREEN_DPI = 120
PRINT_DPI = 300
MOST_ROWS = 200
PRINTED_FRAMES = 4

Images = dict[int, dict[str, Any]]

# The figures to draw, and where to print each. Forked workers inherit them; pickling is slow.
_WAITING: list[tuple[Figure, Path | None]] = []


def write_page(
    title: str, subtitle: str, sections: Sequence[Section], page: PathLike, figures: PathLike
) -> None:
    """Write the page, and each figure as a PDF in the folder `figures`."""
    images = _render(sections, Path(figures))
    shown = [
        {"title": section.title, "blocks": [_block(block, images) for block in section.blocks]}
        for section in sections
        if section.blocks
    ]
    template = jinja2.Template(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    write_text(template.render(title=title, subtitle=subtitle, sections=shown), page)


def cell_text(value: Any) -> str:
    """A value as a table shows it: numbers to four significant digits, nothing for a blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (np.ndim(value) == 0 and pd.isna(value)):
        return ""
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, Real):
        number = float(value)
        return (
            f"{number:,.0f}"
            if math.isfinite(number) and 1e4 <= abs(number) < 1e10
            else f"{number:.4g}"
        )
    return str(value)


def _render(sections: Sequence[Section], folder: Path) -> Images:
    """Every figure as an image, drawn by as many processes as the job has threads."""
    _WAITING.clear()
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Figure):
            _WAITING.append((block, folder))
        elif isinstance(block, Slider):
            printed = np.linspace(0, len(block.frames) - 1, PRINTED_FRAMES).round()
            frames = enumerate(block.frames.values())
            _WAITING.extend((frame, folder if i in printed else None) for i, frame in frames)
    numbers, workers = range(len(_WAITING)), min(thread_count(), len(_WAITING))
    if workers > 1 and sys.platform == "linux":
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
            images = list(pool.map(_image, numbers))
    else:
        images = list(map(_image, numbers))
    return {id(figure): image for (figure, _), image in zip(_WAITING, images, strict=True)}


def _block(block: Block, images: Images) -> dict[str, Any]:
    match block:
        case Verdict():
            return {"kind": "verdict", "text": block.text}
        case Items():
            return {"kind": "list", "lines": block.lines, "style": "warnings" * block.warnings}
        case Table():
            return _table(block)
        case Figure():
            return {"kind": "figure", "caption": block.caption} | images[id(block)]
        case Slider():
            frames = [{"label": label} | images[id(frame)] for label, frame in block.frames.items()]
            return {"kind": "slider", "frames": frames, "caption": block.caption}
    return {"kind": "text", "text": block}


def _table(table: Table) -> dict[str, Any]:
    styles = ["number" if dtype.kind in "iuf" else "" for dtype in table.rows.dtypes]
    texts = (map(cell_text, row) for row in table.rows[:MOST_ROWS].itertuples(index=False))
    cut = f" The first {MOST_ROWS} of {len(table.rows):,} rows." * (len(table.rows) > MOST_ROWS)
    return {
        "kind": "table",
        "headings": list(zip(table.rows.columns, styles, strict=True)),
        "rows": [
            [
                (text, style or "short" * (len(text) < 18))
                for text, style in zip(row, styles, strict=True)
            ]
            for row in texts
        ],
        "caption": table.caption + cut,
        "file": table.file,
    }


def _image(number: int) -> dict[str, Any]:
    item, folder = _WAITING[number]
    figure, picture = item.figure, io.BytesIO()
    figure.savefig(picture, format="png", dpi=SCREEN_DPI, metadata={"Software": None})
    if folder:
        figure.set_layout_engine("none")  # It has been laid out.
        with atomic(folder / f"{re.sub(r'[^A-Za-z0-9_+-]', '_', item.name)}.pdf") as partial:
            figure.savefig(partial, dpi=PRINT_DPI, metadata={"CreationDate": None})
    width, height = (figure.get_size_inches() * 100).round().astype(int)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return {"source": source, "width": width, "height": height}
