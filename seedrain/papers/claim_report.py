"""Report claims as counts, a sentence, a table or HTML, keeping the paper's claims apart."""

from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seedrain.papers.claims import Claim

_HEADINGS = {
    "against paper": "Where the paper does not hold",
    "paper's": "The paper's claims",
    "ours": "Our own claims",
}


def counts(claims: list[Claim]) -> dict[str, dict[str, int]]:
    """Count the claims of each origin. Each claim is in one of `hold`, `contradicted` and `failed`.

    `contradicted` means that we find the paper wrong, and `failed` that our own check failed.
    `corrected` counts the claims in `hold` that needed a misprint to be corrected.
    """
    found = {}
    for origin in ("paper", "ours"):
        own = [claim for claim in claims if claim.origin == origin]
        held = [claim for claim in own if claim.holds and not claim.paper_says]
        found[origin] = {
            "claims": len(own),
            "hold": len(held),
            "corrected": sum(claim.printed is not None for claim in held),
            "contradicted": len(disagreements(own)),
            "failed": sum(not claim.holds for claim in own),
        }
    return found


def summary(claims: list[Claim]) -> str:
    paper, ours = counts(claims).values()
    text = f"{paper['hold']} of the paper's {paper['claims']} claims hold"
    if paper["corrected"]:
        text += f", {paper['corrected']} of them once a misprint is corrected"
    if paper["contradicted"]:
        text += f"; for {paper['contradicted']} we find otherwise"
    text += f". Claims of our own that hold: {ours['hold']} of {ours['claims']}."
    if failed := paper["failed"] + ours["failed"]:
        text += f" {failed} failed, which points to a fault in seedrain and not in the paper."
    return text


def disagreements(claims: list[Claim]) -> list[str]:
    """Return a line for each place where the paper does not hold."""
    return [
        f"The paper says ({claim.source}): {claim.paper_says}. We find: {claim.name}."
        for claim in claims
        if claim.holds and claim.paper_says
    ]


def table(claims: list[Claim]) -> pd.DataFrame:
    rows = [(c.name, _as_text(c.expected), _as_text(c.found), c.holds, _group(c)) for c in claims]
    columns = ["claim", "expected", "found", "holds", "whose"]
    return pd.DataFrame(rows, columns=columns).set_index("claim")


def html(claims: list[Claim]) -> str:
    columns = ("Claim", "Where", "Expected", "Found", "Tolerance", "Holds")
    head = "".join(f"<th>{column}</th>" for column in columns)
    tables = []
    for group, heading in _HEADINGS.items():
        if rows := "".join(_html_row(claim) for claim in claims if _group(claim) == group):
            opening = f'<h2>{escape(heading)}</h2>\n<table class="claims">'
            tables.append(f"{opening}<tr>{head}</tr>\n{rows}</table>")
    return "\n".join(tables)


def _group(claim: Claim) -> str:
    if claim.paper_says:
        return "against paper"
    return "paper's" if claim.origin == "paper" else "ours"


def _as_text(value: ArrayLike | None, digits: int = 6) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return ", ".join(f"{number:.{digits}g}" for number in np.ravel(value))


def _html_row(claim: Claim) -> str:
    name, expected = escape(claim.name), escape(_as_text(claim.expected))
    if claim.paper_says:
        name = f"<b>The paper says:</b> {escape(claim.paper_says)}<br><b>We find:</b> {name}"
    if claim.evidence:
        name += f"<br><small>{escape(claim.evidence)}</small>"
    if claim.printed is not None:
        expected = f"printed: {escape(_as_text(claim.printed))}<br>corrected: {expected}"
    verdict = "our finding does" if claim.paper_says else "yes"
    numbers = escape(_as_text(claim.found)), _as_text(claim.tolerance, 2)
    cells = name, escape(claim.source), expected, *numbers, verdict if claim.holds else "<b>no</b>"
    opening = "<tr>" if claim.holds else '<tr class="fails">'
    return f"{opening}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
