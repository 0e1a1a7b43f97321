// The one source of a pool's figures. The headline, the alert, the list, the map and a what-if all show this.
import { seconds } from "../kit/times.js";

export const poolKey = ({ station, traction }) => JSON.stringify([station, traction]);

// Under this, an alert that is still open is only waiting to close.
const LEAST_RISK = 0.03;
const RANK = { deficit: 0, reserve: 1, balanced: 2, surplus: 2 };

/**
 * The pool, with what people are told of it:
 * `condition`, in which a wait before the window is a deficit too; `balance`, below zero by the locomotives to find;
 * `trains` that wait; `since` when; `risk`, which is a share, "certain" or "expected"; its `alert`;
 * and whether it is `atRisk`: the forecast shows no wait, and an alert says that there may well be one.
 */
function situation(pool, alert, now) {
  const condition = pool.waiting_early.length ? "deficit" : pool.state;
  const short = condition === "deficit";
  // An alert keeps its severity for a while after things have eased, and then its count is of the past.
  const missing = alert?.severity === "critical" ? alert.missing : Math.max(1, pool.peak_missing);
  const waiting = pool.paths.filter((row) => row.waiting_min || !row.source);
  const since = short ? Math.min(seconds(pool.short_from) ?? now, ...waiting.map((row) => seconds(row.due ?? row.need))) : null;
  const begun = short && Math.floor(since / 60) <= Math.floor(now / 60);
  return {
    ...pool, alert, condition, since, begun,
    key: poolKey(pool),
    balance: short ? -missing : pool.surplus,
    trains: short ? [...new Set([...pool.waiting_early, ...pool.unserved, ...waiting.map((row) => row.train)])] : [],
    atRisk: !short && Boolean(alert?.probable) && pool.risk >= LEAST_RISK,
    // `chance` is of the window alone, and would belittle a wait that comes before it.
    risk: begun ? "certain" : pool.risk ?? (pool.waiting_early.length ? "expected" : pool.chance),
    likelihood: pool.risk ?? pool.chance,
  };
}

const worseFirst = (a, b) =>
  RANK[a.condition] - RANK[b.condition] ||
  (a.since ?? seconds(a.short_from) ?? 1e12) - (b.since ?? seconds(b.short_from) ?? 1e12) ||
  Math.min(0, a.balance) - Math.min(0, b.balance) ||
  b.atRisk - a.atRisk ||
  Math.round(b.likelihood * 10) - Math.round(a.likelihood * 10) ||
  a.station.localeCompare(b.station) ||
  a.traction.localeCompare(b.traction);

/** Worst first. */
export function situations(pools, alerts, now) {
  const shortages = new Map(alerts.filter((alert) => alert.kind === "shortage").map((alert) => [poolKey(alert), alert]));
  return pools.map((pool) => situation(pool, shortages.get(poolKey(pool)), now)).sort(worseFirst);
}

/** Whether an order is for a train that waits at this pool, and not merely bound for its station. */
export function helps(order, pool) {
  if (!order.trains.some((train) => pool.trains.includes(train))) return false;
  return order.kind === "hold" || (order.to === pool.station && [null, pool.traction].includes(order.traction));
}
