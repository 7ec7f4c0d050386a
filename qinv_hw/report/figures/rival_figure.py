"""The protocols of one device, by fidelity and chance of success."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qinv_hw.report import formatting
from qinv_hw.report.figures import canvas as c
from qinv_hw.report.figures.labels import Label, fitted, name_points
from qinv_hw.report.findings import Findings
from qinv_hw.report.rival_table import rivals


def trade_off(findings: Findings) -> Figure | None:
    """Draw each protocol's fidelity against its chance of success, joined to its ideal."""
    backend, found = next(iter(rivals(findings).items()), ("", []))
    shown = [(rival, rival.fidelity) for rival in found if rival.fidelity]
    if not shown:
        return None
    first = shown[0][0].entry
    scale = first.experiment.noise_scale
    figure, axes = c.canvas(
        "Fidelity against the chance of success",
        f"{first.origin.capitalize()} on {formatting.brief(backend)}"
        f"{f' at noise x{scale:g}' * (scale != 1)}, with 95% intervals",
        height=4.4,
        right=0.15,
    )
    labels, ideals, ends, handles = [], [], [1.0], {}
    for rival, fidelity in sorted(shown, key=lambda item: -item[1].value):
        method, chance = rival.entry.own_method, rival.success.value if rival.success else 1.0
        look, ideal = c.METHOD_STYLES[method], (rival.ideal_success, rival.ideal_fidelity)
        kind = "Heralded, on success" if rival.success else "No herald, raw"
        axes.plot(*zip(ideal, (chance, fidelity.value), strict=True), ":", c=c.MUTED, lw=0.7)
        handles[kind] = c.points(axes, [chance], [fidelity], look, kind)
        if rival.success:
            c.points(axes, [fidelity.value], [rival.success], look, kind, sideways=True)
        name = fitted(rival.entry.experiment.protocol, 8.5, 1.25)
        labels.append(Label(chance, fidelity.value, name, c.INK))
        ideals.append(ideal)
        ends += [*fidelity[:3], ideal[1]]
    hollow: list[Line2D] = axes.plot(
        *zip(*ideals, strict=True), "o", mfc="white", mec=c.MUTED, ms=5.5, label="Ideal"
    )
    axes.set(xlim=(0, 1.2), xticks=[0, 0.2, 0.4, 0.6, 0.8, 1], ylim=c.fidelity_range(ends))
    axes.spines.bottom.set_bounds(0, 1)
    axes.set(xlabel="Chance of success", ylabel=c.FIDELITY)
    name_points(axes, labels, ideals)
    c.legend(figure, [*handles.values(), *hollow])
    return figure
