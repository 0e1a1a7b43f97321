"""What waiting and light running cost. The policies, the planner and the simulator all price by these two."""

from drawbar.region import Category, Costs


def waiting_cost(costs: Costs, wait_s: float, category: Category) -> float:
    """A train's waiting is priced by the hour, and weighted by its priority."""
    return wait_s / 3600 * costs.train_hour * costs.weight(category)


def light_cost(costs: Costs, km: float, locomotives: int = 1) -> float:
    """Each locomotive of a light engine pays for the whole distance."""
    return km * locomotives * costs.light_km
