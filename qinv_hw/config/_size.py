"""Refuse a config whose sizes are each within their limits, but whose product is too large."""

from __future__ import annotations

from qinv_hw.config._settings import Settings
from qinv_hw.errors import InputError
from qinv_hw.protocols.registry import shipped
from qinv_hw.reading import limits
from qinv_hw.schemes import SCHEMES, twirl_count


def check_size(settings: Settings, unitaries: int, where: str) -> None:
    """Raise :class:`InputError` if the run would outgrow the memory of a laptop, or take days."""
    rounds = [
        settings.rounds if isinstance(name, str) and shipped()[name].has_rounds else 1
        for name in settings.protocols
    ]
    scales = settings.mitigation.zne.scales if settings.mitigation.zne else (1,)
    variants = len(settings.backends) * len(settings.noise_scales)
    # Round r runs all the rounds before it too.
    length = sum(count * (count + 1) // 2 for count in rounds) * sum(scales)
    # The counts of each twirl are kept beside their sum.
    twirls = twirl_count(unitaries, settings.shots) if settings.mitigation.twirling else 0
    copies = 1 + twirls
    circuits = len(scales) * unitaries * SCHEMES[settings.tomography].settings * copies
    product = "protocols x rounds x backends x noise scales"
    for size, limit, what in (
        (variants * sum(rounds), limits.MAX_EXPERIMENTS, product),
        (sum(scales), limits.MAX_FOLDED_LENGTH, "the sum of the zne scales"),
        (variants * length, limits.MAX_TOTAL_LENGTH, f"{product} x the sum of the zne scales"),
        (
            variants * sum(rounds) * circuits,
            limits.MAX_CIRCUITS,
            f"the number of circuits, {product} x zne scales x unitaries x settings x twirls,",
        ),
    ):
        if size > limit:
            raise InputError(
                f"{where}: this run is too large: {what} is {size:,.0f}, and the limit is "
                f"{limit:,}. Cut one of them, or split the run into several."
            )
