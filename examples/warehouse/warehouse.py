"""A warehouse that keeps one product under an (s, S) policy, as a SimPy model.

Customers arrive at random, and go elsewhere for what the shelf cannot supply. When the stock on
hand and on order falls to the reorder point, the warehouse orders up to a set level. The carrier
decides what an order costs and how long it takes.
"""

import random
from dataclasses import dataclass
from typing import Any

import simpy
from simpy.events import ProcessGenerator

WARM_UP_DAYS = 30
DAYS = 180
CUSTOMERS_A_DAY = 4
TONNES_A_CUSTOMER = 5.0  # on average
HOLDING_COST = 0.4  # for a tonne and a day
LOST_SALE_COST = 25.0  # for a tonne


@dataclass(frozen=True)
class Carrier:
    cost_an_order: float
    cost_a_tonne: float
    days: tuple[float, float, float]  # the least, most and likeliest lead time


CARRIERS = {
    "road": Carrier(cost_an_order=180, cost_a_tonne=4.0, days=(2, 6, 3)),
    "rail": Carrier(cost_an_order=320, cost_a_tonne=1.2, days=(5, 12, 7)),
    "air": Carrier(cost_an_order=90, cost_a_tonne=9.0, days=(0.5, 1.5, 1)),
}


class Warehouse:
    def __init__(self, point: dict[str, Any], seed: int) -> None:
        self.clock = simpy.Environment()
        self.reorder, self.order_up_to = point["reorder"], point["order_up_to"]
        self.carrier = CARRIERS[point["carrier"]]
        # With a stream each, one seed brings the same customers whatever the policy.
        self.demand = random.Random(f"demand {seed}")
        self.transport = random.Random(f"transport {seed}")
        # Starting anywhere in the cycle keeps the horizon from favoring some order sizes.
        self.on_hand: float = self.transport.uniform(self.reorder, self.order_up_to)
        self.on_order = 0.0
        self.cost = self.wanted = self.sold = self.counted_until = 0.0
        self.clock.process(self.customers())

    def customers(self) -> ProcessGenerator:
        while True:
            yield self.clock.timeout(self.demand.expovariate(CUSTOMERS_A_DAY))
            wanted = self.demand.expovariate(1 / TONNES_A_CUSTOMER)
            sold = min(wanted, self.on_hand)
            self.change_stock(-sold)
            self.wanted += wanted
            self.sold += sold
            self.cost += LOST_SALE_COST * (wanted - sold)
            if (position := self.on_hand + self.on_order) <= self.reorder:
                self.on_order += self.order_up_to - position
                self.clock.process(self.delivery(self.order_up_to - position))

    def delivery(self, tonnes: float) -> ProcessGenerator:
        self.cost += self.carrier.cost_an_order + self.carrier.cost_a_tonne * tonnes
        yield self.clock.timeout(self.transport.triangular(*self.carrier.days))
        self.on_order -= tonnes
        self.change_stock(tonnes)

    def change_stock(self, tonnes: float) -> None:
        self.cost += HOLDING_COST * self.on_hand * (self.clock.now - self.counted_until)
        self.counted_until = self.clock.now
        self.on_hand += tonnes

    def run(self, days: float) -> dict[str, float]:
        self.cost = self.wanted = self.sold = 0.0
        self.clock.run(until=self.clock.now + days)
        self.change_stock(0)
        return {"cost": self.cost / days, "fill_rate": self.sold / self.wanted}


def simulate(point: dict[str, Any], seed: int) -> dict[str, float]:
    """One replication: the cost a day, and the share of demand that was met."""
    warehouse = Warehouse(point, seed)
    warehouse.run(WARM_UP_DAYS)
    return warehouse.run(DAYS)
