"""What links a generator's hours. PyPSA counts its times and ramps in snapshots."""

import math

from repmarket.agents.assets import Commitment, Start
from repmarket.scenarios.readers.pypsa.parts import Part


def read_commitment(part: Part, min_mw: float, step_hours: float, is_used: bool) -> Commitment | None:
    """Terms that the run does not use are no reason to refuse it."""

    def term(attribute: str) -> float:
        return part.amount(attribute) if is_used or not switches else float(part.by_period(attribute).flat[0])

    def hours(attribute: str) -> int:
        return math.ceil(round(part.amount(attribute) * step_hours, 6))

    def in_mw(attribute: str) -> float:
        share = term(attribute)
        return math.inf if math.isnan(share) else share * part.rating("p_nom") * abs(sign)

    switches, sign = part.flag("committable"), part.number("sign")
    if not (switches or part.has("ramp_limit_up") or part.has("ramp_limit_down")):
        return None
    up_mw, down_mw = in_mw("ramp_limit_up") / step_hours, in_mw("ramp_limit_down") / step_hours
    if sign < 0:
        up_mw, down_mw = down_mw, up_mw
    mw_before = sign * part.number("p_init") if part.has("p_init") else None
    if not switches:
        always_on = Commitment(False, min_mw, ramp_up_mw=up_mw, ramp_down_mw=down_mw, mw_before=mw_before)
        return None if up_mw == down_mw == math.inf else always_on

    cause = "is set, and commitment by modules is not supported; make each module a generator"
    part.require(not is_used or not part.number("p_nom_mod"), "p_nom_mod", cause)
    min_down_hours = max(hours("min_down_time"), 1)
    # A time off wins over a time on. With neither, the unit has been off for long enough to start.
    hours_on_before = -hours("down_time_before") or hours("up_time_before") or -min_down_hours
    start_usd = term("start_up_cost")
    return Commitment(
        min_mw=min_mw,
        min_up_hours=max(hours("min_up_time"), 1),
        min_down_hours=min_down_hours,
        starts=(Start(1, start_usd),) if start_usd else (),
        stop_usd=term("shut_down_cost"),
        ramp_up_mw=up_mw,
        ramp_down_mw=down_mw,
        start_mw=in_mw("ramp_limit_start_up"),
        stop_mw=in_mw("ramp_limit_shut_down"),
        hours_on_before=hours_on_before,
        mw_before=mw_before if hours_on_before > 0 else 0.0,
    )
