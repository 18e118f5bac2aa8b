"""Choosing the tables of nodes. Supplies, demands and capacities may each have their own."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.tables.header import Named, find_header, node_layout
from gpuflow.io.tables.headings import NODE_ROLES, Rank, margin_role
from gpuflow.io.tables.offers import Offer, several
from gpuflow.io.tables.opening import Book, Part
from gpuflow.io.tables.sheet import as_name


def node_offers(
    book: Book, parts: Sequence[Part], named: Named, linked: Collection[str] | None, beside: str
) -> list[Offer]:
    """`linked` are the nodes that arcs name, if known, and `beside` is the arcs' worksheet."""
    offers = []
    for part in parts:
        header = find_header(part.sheet, node_layout(named, linked, margin_role(part.name)))
        if header is not None and header.is_complete:
            offers.append(Offer(part, header))
    if book.is_workbook and linked is not None:  # Other sheets may list trucks, or products.
        exact = [offer for offer in offers if set(offer.header.ranks.values()) == {Rank.EXACT}]
        offers = [offer for offer in offers if _names_any(offer, linked)] or exact
    offers = _without_rivals(book, offers, beside)
    for role, name in named.items():
        if name and not any(offer.header.ranks.get(role) == Rank.NAMED for offer in offers):
            if not offers:
                raise InputError(f"a column is named as the {role}, but no table of nodes has it")
            offers[0].check_named({role: name})
    return _with_capacity_as_supply(offers)


def _names_any(offer: Offer, nodes: Collection[str]) -> bool:
    rows = offer.part.sheet.rows("", offer.header.line)
    cells = (row[at] for _, row in rows for at in offer.header.columns["node"] if at < len(row))
    return any(as_name(cell) in nodes for cell in cells)


def _without_rivals(book: Book, offers: list[Offer], beside: str) -> list[Offer]:
    """One table for each role: the one named, or else the one on the arcs' own sheet."""
    offers = [offer for offer in offers if offer.part.is_visible or offer.part.is_chosen] or offers
    used: dict[Offer, None] = {}
    for role in NODE_ROLES[1:]:
        rivals = [offer for offer in offers if role in offer.header.columns]
        near = [offer for offer in rivals if offer.part.name == beside]
        rivals = [offer for offer in rivals if offer.part.is_chosen] or near or rivals
        if len(rivals) > 1:
            raise several(book, role.replace("_", " "), [offer.part for offer in rivals])
        used |= dict.fromkeys(rivals)
    roles = [role for offer in used for role in offer.header.columns if role != "node"]
    if len(set(roles)) < len(roles):
        raise several(book, "supplies", [offer.part for offer in used])
    return list(used)


def _with_capacity_as_supply(offers: list[Offer]) -> list[Offer]:
    """Beside demands, and with nothing else to meet them, a plant's `capacity` is its supply."""
    roles = {role for offer in offers for role in offer.header.columns}
    if "demand" not in roles or any(role.endswith("supply") for role in roles):
        return offers
    if any(offer.header.has_negative_demand for offer in offers):
        return offers

    def renamed(by_role: dict[str, Any]) -> dict[str, Any]:
        return {"supply" if role == "node_capacity" else role: v for role, v in by_role.items()}

    def as_supply(offer: Offer) -> Offer:
        header = offer.header
        if header.ranks.get("node_capacity") != Rank.WORDS:
            return offer
        header = replace(header, columns=renamed(header.columns), ranks=renamed(header.ranks))
        return Offer(offer.part, header)

    return list(map(as_supply, offers))
