"""Model predictive control: plan the periods ahead, and place the bids whose gate closes now."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridstudy.markets.bidding.ledger import Headroom, Ledger
from gridstudy.markets.bidding.rules import DOWN, UP, Product
from gridstudy.markets.bidding.settlement import Settlement
from gridstudy.markets.bidding.volumes import TIERS, Outlook, VolumeModel
from gridstudy.solver.schedules import Floats

DISCOUNT = 0.98  # per period: of two bids that promise the same, place the earlier


class Controller:
    """`envelope_kwh` is directions x periods, and `kwh_per_mw` the grid energy behind a bid."""

    def __init__(
        self,
        ledger: Ledger,
        products: Sequence[Product],
        settlement: Settlement,
        envelope_kwh: Floats,
        kwh_per_mw: float,
        horizon: int,
    ) -> None:
        self.ledger, self.products, self.settlement = ledger, products, settlement
        self.envelope_kwh, self.kwh_per_mw = envelope_kwh, kwh_per_mw
        self.leads = np.array([product.lead for product in products])
        self.width = int(self.leads.max()) + horizon
        # Periods whose gates have all closed need no variables.
        self.open = slice(int(self.leads.min()), self.width)
        self.model = VolumeModel(products, self.width - self.open.start)
        self.bid_mw = np.zeros(settlement.share.shape)
        self.notes: list[str] = []

        cars = ledger.cars
        everyone = np.arange(len(cars.target))
        full_kwh = np.zeros(len(everyone))
        np.maximum.at(full_kwh, cars.stays.sessions(), cars.biddable[:-1])
        full_kwh = np.maximum(full_kwh / cars.efficiency, 1e-9)
        self.wear_eur_per_kwh = cars.wear_eur(everyone, full_kwh / cars.efficiency) / full_kwh
        self.tier = _tiers(self.wear_eur_per_kwh)
        # Down bids go first to the cars that leave first, up bids to those that wear least.
        self.order = np.stack([cars.stays.end, pd.factorize(self.wear_eur_per_kwh, sort=True)[0]])

    def place_bids(self, now: int) -> None:
        """Uses the cars' charge at the start of period `now` and the prices before it."""
        room = self.ledger.headroom(now, now + self.width)
        outlook = self._outlook(now, room)
        closing = outlook.largest_mw[range(len(self.leads)), :, self.leads - self.open.start]
        if not closing.any():
            return
        planned_mw, notes = self.model.best(outlook)
        self.notes += notes
        for market, lead in enumerate(self.leads):
            wanted_mw = planned_mw[market, :, lead - self.open.start]
            if closing[market].any() and wanted_mw.max() > 1e-7:
                room = self.ledger.headroom(now, now + self.width) if market else room
                self._place(now, market, wanted_mw, room)

    def _periods(self, now: int) -> np.ndarray:
        """No car is plugged in after the last period, so its prices may stand in there."""
        return np.minimum(now + np.arange(self.width), len(self.settlement.index) - 1)

    def _grid_room_kwh(self, now: int, room: Headroom) -> Floats:
        """Directions x periods: the envelope less the open bids and the regular charging."""
        left_kwh = self.envelope_kwh[:, self._periods(now)] - room.reserved.sum(axis=(0, 3))
        left_kwh[DOWN] -= room.most_regular
        return np.maximum(left_kwh, 0)

    def _largest_mw(self, product: Product, available_mw: Floats) -> Floats:
        if product.symmetric:
            available_mw = np.broadcast_to(available_mw.min(axis=0), available_mw.shape)
        return np.asarray(np.vectorize(product.largest_bid, otypes=[float])(available_mw))

    def _outlook(self, now: int, room: Headroom) -> Outlook:
        periods, grid_kwh = self._periods(now), self._grid_room_kwh(now, room)
        tariff = self.settlement.tariff[periods] * self.kwh_per_mw / 1000
        share, paid = self.settlement.forecast(now, periods)
        paid = paid * self.settlement.period_h
        in_tier = np.eye(TIERS)[self.tier[room.present]]
        recharged = in_tier / self.ledger.cars.efficiency[room.present, None] ** 2
        worn = in_tier * self.wear_eur_per_kwh[room.present, None] * self.kwh_per_mw
        largest_mw, tier_mw, up_cost_eur = [], [], []
        for market, product in enumerate(self.products):
            offer_kwh = room.offer(market, product.charger_share)
            offer_kwh[:, : product.lead] = 0
            available_mw = np.minimum(offer_kwh.sum(axis=2), grid_kwh) / self.kwh_per_mw
            largest_mw.append(self._largest_mw(product, available_mw))
            tier_kwh = (offer_kwh[UP] @ in_tier).T
            tier_mw.append(tier_kwh / self.kwh_per_mw)
            cost_eur = (offer_kwh[UP] @ recharged).T * tariff + (offer_kwh[UP] @ worn).T
            up_cost_eur.append(cost_eur / np.maximum(tier_kwh, 1e-12))
        interval_kwh, each = room.over_intervals(), np.arange(self.width)
        interval_kwh[:, each, each] = np.minimum(interval_kwh[:, each, each], grid_kwh)
        down_gain = share[:, DOWN] * tariff - paid[:, DOWN]
        up_gain = paid[:, UP, None] - share[:, UP, None] * np.stack(up_cost_eur)
        return Outlook(
            largest_mw=np.stack(largest_mw)[..., self.open],
            tier_mw=np.stack(tier_mw)[..., self.open],
            interval_mw=interval_kwh[:, self.open, self.open] / self.kwh_per_mw,
            down_gain_eur=(down_gain * DISCOUNT**each)[..., self.open],
            up_gain_eur=(up_gain * DISCOUNT**each)[..., self.open],
        )

    def _place(self, now: int, market: int, wanted_mw: Floats, room: Headroom) -> None:
        """The cars have the last word on the volume, whatever the solver's tolerance let by."""
        product = self.products[market]
        offer_kwh = room.offer(market, product.charger_share)[:, product.lead]
        grid_kwh = self._grid_room_kwh(now, room)[:, product.lead]
        available_mw = np.minimum(offer_kwh.sum(axis=1), grid_kwh) / self.kwh_per_mw
        wanted_mw = np.where(wanted_mw > 1e-7, wanted_mw + 1e-3 * product.step_mw, 0.0)
        bid_mw = self._largest_mw(product, np.minimum(wanted_mw, available_mw))
        self.bid_mw[market, :, now + product.lead] = bid_mw
        for direction in (DOWN, UP):
            able = np.flatnonzero(offer_kwh[direction])
            able = able[np.argsort(self.order[direction, room.present[able]], kind="stable")]
            most_kwh = offer_kwh[direction, able]
            left_kwh = bid_mw[direction] * self.kwh_per_mw - (most_kwh.cumsum() - most_kwh)
            left_kwh[left_kwh < 1e-9] = 0
            cars, slots = room.present[able], room.slots[product.lead, able]
            self.ledger.reserve(market, direction, cars, slots, np.clip(left_kwh, 0, most_kwh))


def _tiers(wear_eur_per_kwh: Floats) -> np.ndarray:
    rank, rates = pd.factorize(wear_eur_per_kwh.round(9), sort=True)
    return np.asarray(rank * TIERS // max(len(rates), TIERS))
