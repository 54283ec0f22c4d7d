"""The console's files. They are the same for every ledger, and hold nothing from one."""

import functools
import hashlib
import html
from pathlib import Path
from string import Template

import msgspec

from ledger.events.catalog import EVENT_TYPES
from projections.avr import page as avr_page
from projections.imr import page as imr_page
from projections.rules.statute import BANDS
from service.console.transport import Response

_HERE = Path(__file__).parent
_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def _terms() -> bytes:
    """The names that the ledger declares, as a module, so that the console repeats none."""
    terms = {
        "AVR_LABELS": avr_page.LABELS,
        "IMR_LABELS": imr_page.LABELS,
        "BANDS": list(BANDS),
        "EVENT_TYPES": sorted(EVENT_TYPES),
    }
    return b"".join(
        b"export const %s = %s;\n" % (name.encode(), msgspec.json.encode(value))
        for name, value in terms.items()
    )


@functools.cache
def assets() -> dict[str, Response]:
    """By name. A request only ever looks a name up here, so it cannot reach another file."""
    folder = _HERE / "static"
    bodies = {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.suffix in _TYPES
    }
    return {
        name: Response(
            200,
            _TYPES[Path(name).suffix],
            body,
            {"Cache-Control": "no-cache", "ETag": f'"{hashlib.sha256(body).hexdigest()[:32]}"'},
        )
        for name, body in (bodies | {"terms.js": _terms()}).items()
    }


def page(name: str, status: int = 200, **texts: str) -> Response:
    template = Template((_HERE / "pages" / f"{name}.html").read_text(encoding="utf-8"))
    filled = template.substitute({key: html.escape(text) for key, text in texts.items()})
    return Response(status, "text/html; charset=utf-8", filled.encode())
