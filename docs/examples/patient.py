from repmarket import Offer, RepView, Strategy


class Patient(Strategy):
    """Buy only what is cheaper than that hour has lately been."""

    kinds = ("rep",)
    days: int = 7
    discount: float = 0.0

    def offer(self, view: RepView) -> Offer:
        usual = view.typical(view.past_lmp, self.days, default=1000)
        ceiling = (1 - self.discount) * usual[:, None]
        return view.offer_from_value(lambda load_mw: view.value(load_mw).clip(max=ceiling * load_mw))
