"""A plant's freedom to choose its load apart from its export, which a tank or a reserve gives it a reason to use."""

from dataclasses import replace

import numpy as np

from repmarket.agents.hydrogen.bid import PlantOffer, load_at, worth
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.arrays import Bools, Floats
from repmarket.market.offers import Offer
from repmarket.market.terms import FlexibleLoad

_CURVE_FIRST = 1e-5  # $/MWh against leaving the curve, so that a tie never does
_NOISE_MW = 1e-7


def with_flexible_load(offer: Offer, plant: Plant, available_mw: Floats) -> Offer:
    """The offer, with the load at each of its edges and at the operating points beside its curve."""
    available, rating_mw = available_mw[:, None], plant.electrolyzer.mw
    peak_mw = offer.max_load_mw[:, None] if isinstance(offer, PlantOffer) else np.full(available.shape, rating_mw)
    if not offer.terms.store:  # a strategy's own curve may lack the edges at which the load bends
        offer = offer.split(np.hstack([available - peak_mw, -peak_mw]))

    def on_curve_mw(export_mw: Floats) -> Floats:
        return np.minimum(load_at(available - export_mw, available, peak_mw), rating_mw)

    export_mw, load_mw, usd = offer.mw[:, :1], on_curve_mw(offer.mw[:, :1]), np.full(available.shape, np.inf)
    if isinstance(offer, PlantOffer) and offer.valuation and available_mw.any():
        earnings, value = offer.valuation.earnings, offer.valuation.value
        load_mw, exports_mw = earnings.vertices_mw(list(offer.valuation.load_mw.T))
        export_mw, load_mw = np.hstack(exports_mw), np.tile(load_mw, len(exports_mw))
        off_mw = np.abs(load_mw - on_curve_mw(export_mw))
        usd = np.column_stack([offer.cost(mw) for mw in export_mw.T]) + _CURVE_FIRST * off_mw
        on_curve_usd = worth(earnings, value, on_curve_mw(export_mw), export_mw)
        usd += np.maximum(on_curve_usd - worth(earnings, value, load_mw, export_mw), 0.0)
        is_offered = (offer.mw[:, :1] - _NOISE_MW <= export_mw) & (export_mw <= offer.mw[:, -1:] + _NOISE_MW)
        is_new = (off_mw > _NOISE_MW) & ~_is_repeated(export_mw, load_mw)
        usd[~(is_offered & is_new & (load_mw >= plant.min_load_mw - _NOISE_MW))] = np.inf

    at_edges_mw = on_curve_mw(offer.mw)
    load = FlexibleLoad(
        at_edges_mw=at_edges_mw,
        min_mw=np.minimum(plant.min_load_mw, at_edges_mw.min(axis=1)),
        max_mw=plant.max_load_mw(available_mw),
        point_mw=export_mw,
        point_load_mw=load_mw,
        point_usd=usd,
        point_gain=plant.bid_kg(load_mw),
    )
    store = offer.terms.store and replace(offer.terms.store, gain=plant.bid_kg(at_edges_mw))
    return offer.changed(terms=replace(offer.terms, load=load, store=store))


def _is_repeated(export_mw: Floats, load_mw: Floats) -> Bools:
    """Which points equal an earlier one of their hour."""
    apart_mw = np.maximum(*(np.abs(mw[:, :, None] - mw[:, None, :]) for mw in (export_mw, load_mw)))
    return np.asarray(np.tril(apart_mw < _NOISE_MW, -1).any(axis=2))
