"""Model predictive control: plan the periods ahead, and place the bids whose gate closes now."""

from collections.abc import Sequence

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.markets.bidding.costs import WAITING_VALUE, CarCosts
from gridstudy.markets.bidding.envelope import Cap
from gridstudy.markets.bidding.ledger import CarHeadroom, Ledger
from gridstudy.markets.bidding.rules import DOWN, UP, Product
from gridstudy.markets.bidding.settlement import Settlement
from gridstudy.markets.bidding.volumes import TIERS, Outlook, VolumeModel

DISCOUNT = 0.98  # per period: of two bids that promise the same, place the earlier


class Controller:
    """Looks `width` periods ahead. `kwh_per_mw` is the grid energy behind a MW that is bid."""

    def __init__(
        self,
        ledger: Ledger,
        products: Sequence[Product],
        settlement: Settlement,
        cap: Cap | None,
        kwh_per_mw: float,
        horizon: int,
    ) -> None:
        self.ledger, self.products, self.settlement = ledger, products, settlement
        self.cap, self.kwh_per_mw = cap, kwh_per_mw
        self.leads = np.array([product.lead for product in products])
        self.width = int(self.leads.max()) + horizon
        # Periods whose gates have all closed need no variables.
        self.open = slice(int(self.leads.min()), self.width)
        self.model = VolumeModel(products, self.width - self.open.start)
        self.bid_mw = np.zeros(settlement.share.shape)
        # Directions x periods: the regulating power that the cars had at each gate closure.
        self.on_offer_mw = np.zeros(self.bid_mw.shape[1:])
        self.notes: list[str] = []
        self.costs = CarCosts(ledger)

    def place_bids(self, now: int) -> None:
        """Uses the cars' charge at the start of period `now` and the prices before it."""
        headroom = self.ledger.headroom(now, now + self.width)
        offer_kwh, largest_mw = self._offers(now, headroom)
        self.on_offer_mw[:, now] = offer_kwh[0, :, self.leads[0]].sum(axis=1) / self.kwh_per_mw
        if not largest_mw[range(len(self.leads)), :, self.leads].any():
            return
        outlook, order = self._outlook(now, headroom, offer_kwh, largest_mw)
        planned_mw, notes = self.model.best(outlook)
        self.notes += notes
        changed = False
        for market, lead in enumerate(self.leads):
            wanted_mw = planned_mw[market, :, lead - self.open.start]
            if largest_mw[market, :, lead].any() and wanted_mw.max() > 1e-7:
                headroom = self.ledger.headroom(now, now + self.width) if changed else headroom
                self._place(now, market, wanted_mw, headroom, order)
                changed = True

    def _periods(self, now: int) -> Integers:
        """No car is plugged in after the last period, so its prices are simply repeated."""
        return np.minimum(now + np.arange(self.width), len(self.settlement.index) - 1)

    def _fitting(
        self, now: int, headroom: CarHeadroom, offer_kwh: Floats, order: Floats | None = None
    ) -> Floats:
        """Directions x periods x cars: the part of these offers that fits in the envelope."""
        if self.cap is None:
            return offer_kwh
        if order is None:
            order = np.stack([self.costs.stop, self.costs.wear_eur_per_kwh])[:, headroom.present]
        return self.cap.cut(offer_kwh, headroom, self._periods(now), order)

    def _largest_mw(self, product: Product, available_mw: Floats) -> Floats:
        if product.symmetric:
            available_mw = np.broadcast_to(available_mw.min(axis=0), available_mw.shape)
        return np.asarray(np.vectorize(product.largest_bid, otypes=[float])(available_mw))

    def _offers(self, now: int, headroom: CarHeadroom) -> tuple[Floats, Floats]:
        """Markets x directions x periods: each car's kWh, and the largest valid bid."""
        offers = (headroom.offer(m, p.charger_share) for m, p in enumerate(self.products))
        offer_kwh = np.stack([self._fitting(now, headroom, offer) for offer in offers])
        offer_kwh *= (np.arange(self.width) >= self.leads[:, None])[:, None, :, None]
        available_kwh = offer_kwh.sum(axis=3)
        return offer_kwh, np.stack(
            [*map(self._largest_mw, self.products, available_kwh / self.kwh_per_mw)]
        )

    def _outlook(
        self, now: int, headroom: CarHeadroom, offer_kwh: Floats, largest_mw: Floats
    ) -> tuple[Outlook, Floats]:
        """What bids would gain, and directions x cars: the order in which cars back them."""
        periods, present, each = self._periods(now), headroom.present, np.arange(self.width)
        tariff_eur = self.settlement.tariff[periods] * self.kwh_per_mw / 1000
        share, share_times_price = self.settlement.forecast(now, periods)
        paid_eur = share_times_price * self.settlement.period_h
        up_kwh, cost_eur = self._up_tiers(offer_kwh[:, UP], present, tariff_eur)
        up_eur = paid_eur[:, UP, None] - share[:, UP, None] * cost_eur
        saved_eur = share[:, DOWN] * tariff_eur - paid_eur[:, DOWN]

        headroom_eur = self._headroom_value(saved_eur, up_eur, up_kwh, share[:, DOWN])
        headroom_eur *= largest_mw[:, DOWN].any(axis=1)
        best = headroom_eur.argmax()
        patience = self.costs.patience(present, now + self.width, share[best, DOWN].mean())
        down_kwh = offer_kwh[:, DOWN] @ np.eye(TIERS)[(patience * (TIERS - 1)).astype(int)]
        down_eur = (
            saved_eur[:, None] - share[:, DOWN, None] * headroom_eur[best] * WAITING_VALUE[:, None]
        )

        interval_kwh = headroom.over_intervals()
        at_once_kwh = self._fitting(now, headroom, np.minimum(headroom.power, headroom.slack))
        interval_kwh[:, each, each] = at_once_kwh.sum(axis=2)
        outlook = Outlook(
            largest_mw[..., self.open],
            np.stack([down_kwh.swapaxes(1, 2), up_kwh], axis=1)[..., self.open] / self.kwh_per_mw,
            (np.stack([down_eur, up_eur], axis=1) * DISCOUNT**each)[..., self.open],
            interval_kwh[:, self.open, self.open] / self.kwh_per_mw,
        )
        urgency = patience + 1e-9 * self.costs.stop[present]
        return outlook, np.stack([urgency, self.costs.wear_eur_per_kwh[present]])

    def _headroom_value(
        self, saved_eur: Floats, up_eur: Floats, up_kwh: Floats, down_share: Floats
    ) -> Floats:
        """By market, what battery headroom for a called MW is worth to a later down bid.

        Where bids must be symmetric, the headroom also earns the up bid that is tied to it.
        """
        symmetric = np.array([[product.symmetric] for product in self.products])
        mean_up_eur = (up_eur * up_kwh).sum(axis=1) / np.maximum(up_kwh.sum(axis=1), 1e-12)
        gain_eur = (saved_eur + symmetric * mean_up_eur).sum(axis=1)
        return np.asarray(np.maximum(gain_eur / down_share.sum(axis=1), 0))

    def _up_tiers(
        self, offer_kwh: Floats, present: Integers, tariff_eur: Floats
    ) -> tuple[Floats, Floats]:
        """Markets x tiers x periods: the kWh on offer, and a called MW's wear and recharging."""
        in_tier = np.eye(TIERS)[self.costs.wear_tier[present]]
        recharge = self.ledger.cars.efficiency[present, None] ** -2
        wear_eur = self.costs.wear_eur_per_kwh[present, None] * self.kwh_per_mw
        kwh, recharged, worn_eur = (
            (offer_kwh @ (in_tier * per_car)).swapaxes(1, 2) for per_car in (1, recharge, wear_eur)
        )
        return kwh, (recharged * tariff_eur + worn_eur) / np.maximum(kwh, 1e-12)

    def _place(
        self, now: int, market: int, wanted_mw: Floats, headroom: CarHeadroom, order: Floats
    ) -> None:
        """The cars have the last word on the volume, whatever the solver's tolerance let by."""
        product = self.products[market]
        offered_kwh = headroom.offer(market, product.charger_share)
        offer_kwh = self._fitting(now, headroom, offered_kwh, order)[:, product.lead]
        available_mw = offer_kwh.sum(axis=1) / self.kwh_per_mw
        wanted_mw = np.where(wanted_mw > 1e-7, wanted_mw + 1e-3 * product.step_mw, 0.0)
        bid_mw = self._largest_mw(product, np.minimum(wanted_mw, available_mw))
        self.bid_mw[market, :, now + product.lead] = bid_mw
        for direction in (DOWN, UP):
            able = np.flatnonzero(offer_kwh[direction])
            able = able[np.argsort(order[direction, able], kind="stable")]
            most_kwh = offer_kwh[direction, able]
            left_kwh = bid_mw[direction] * self.kwh_per_mw - (most_kwh.cumsum() - most_kwh)
            left_kwh[left_kwh < 1e-9] = 0
            cars, slots = headroom.present[able], headroom.slots[product.lead, able]
            self.ledger.reserve(market, direction, cars, slots, np.clip(left_kwh, 0, most_kwh))
