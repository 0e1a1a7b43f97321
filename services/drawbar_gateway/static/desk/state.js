// One region as the gateway last told it. Pages are given this as `desk`.
import { address, go } from "../kit/address.js";
import { RegionTimes, seconds } from "../kit/times.js";
import { poolKey, situations } from "./situation.js";

/** A region that tells no tractions apart has only `any`, which says nothing. */
export const named = (traction) => (traction === "any" ? "" : traction);

// A pool's row names a train by its number alone, and the same number runs every day.
const SAME_RUN_S = 12 * 3600;

export class Desk extends RegionTimes {
  #entries = new Map();
  #stations = new Map();
  #derived = new Map();
  #wallAhead = 0;
  /** Counts the changes, so that a page is not drawn again for nothing. */
  revision = 0;

  constructor(session, id) {
    super();
    this.session = session;
    this.id = id;
  }

  take({ whole, wall, entries }) {
    if (whole) this.#entries.clear();
    for (const [key, value] of Object.entries(entries)) {
      const kind = key.split("/", 1)[0];
      if (!this.#entries.has(kind)) this.#entries.set(kind, new Map());
      if (value === null) this.#entries.get(kind).delete(key);
      else this.#entries.get(kind).set(key, value);
      this.revision++;
    }
    if (entries.region) {
      this.zone = this.region.timezone;
      this.#stations = new Map(this.region.stations.map((station) => [station.id, station]));
    }
    this.#wallAhead = wall - Date.now() / 1000;
    this.tick();
  }

  /** Sets `now`. Balance tells its clock every five minutes, so a finer source is used where one agrees with it. */
  tick() {
    const clock = this.#one("clock");
    const finer = seconds(this.latest("simulation.updated")?.time) ?? (this.feed?.live ? this.wall : this.feed?.time);
    this.now = clock == null ? null : finer > clock && finer < clock + 12 * 60 ? finer : clock;
  }

  #one = (kind, id) => this.#entries.get(kind)?.get(id === undefined ? kind : `${kind}/${id}`);
  #each = (kind) => [...(this.#entries.get(kind)?.values() ?? [])];

  /** Works something out once for each change and each minute. */
  #once(name, make) {
    const stamp = `${this.revision} ${Math.floor(this.now / 60)}`;
    if (this.#derived.get(name)?.stamp !== stamp) this.#derived.set(name, { stamp, value: make() });
    return this.#derived.get(name).value;
  }

  /** The gateway's clock, since a workstation's may be wrong. */
  get wall() { return Date.now() / 1000 + this.#wallAhead; }
  get region() { return this.#one("region"); }
  /** Names the last change of the timetable. */
  get timetable() { return this.#one("timetable"); }
  get setAside() { return this.#each("set_aside"); }
  get feed() { return this.#one("feed"); }
  get closures() { return (this.#one("closures") ?? []).filter(({ until }) => !until || until > this.now); }
  get chancesHeld() { return this.#one("chances_held") ?? []; }
  get doubts() { return this.#one("doubts") ?? []; }
  get alerts() { return this.#each("alert"); }
  get orders() { return this.#each("order"); }
  get remedies() { return this.#each("remedy"); }
  get runs() { return this.#each("run"); }
  get locomotives() { return this.#each("locomotive"); }
  get entries() { return this.#each("entry"); }
  get mayDecide() { return this.session.role === "dispatcher"; }
  /** Worst first, as situation.js gives them. */
  get pools() { return this.#once("pools", () => situations(this.#each("pool"), this.alerts, this.now)); }
  /** The choices in the address, which `go` changes. */
  get query() { return address().query; }
  go = go;

  get chosenPool() { return this.poolAt(this.query); }
  get pool() { return this.chosenPool ?? this.pools[0]; }

  poolAt = (place) => this.#once("poolAt", () => new Map(this.pools.map((pool) => [pool.key, pool]))).get(poolKey(place));
  order = (id) => this.#one("order", id);
  run = (key) => this.#one("run", key);
  locomotive = (id) => this.#one("locomotive", id);
  entry = (id) => this.#one("entry", id);
  station = (id) => this.#stations.get(id);

  /** The run of a train that calls at a station nearest to a moment. */
  runOf(train, station, moment = this.now) {
    const off = (run) => Math.abs((run.expected[2 * run.stations.indexOf(station) + 1] ?? run.expected[0]) - seconds(moment));
    const runs = this.#once("byTrain", () => Map.groupBy(this.runs, (run) => run.train)).get(train) ?? [];
    return runs.filter((run) => off(run) < SAME_RUN_S).sort((a, b) => off(a) - off(b))[0];
  }

  /** By run: where it waits for a locomotive, or will, `from` when and `until` when. */
  get waits() {
    return this.#once("waits", () => new Map(this.pools.flatMap((pool) => pool.paths.flatMap((row) => {
      const run = (row.waiting_min || !row.source) && this.runOf(row.train, pool.station, row.need);
      return run ? [[run.run, { run, pool, from: seconds(row.due ?? row.need), until: seconds(row.need) + 60 * row.waiting_min }]] : [];
    })).sort(([, a], [, b]) => b.from - a.from)));
  }

  runFor = (order) => (order.kind === "send" ? this.runs.find((run) => run.order === order.order || (run.train === order.train && run.category === "light" && !run.gone)) : undefined);

  /** When an issued order's light engine is now expected, which may be well after the order said. Null if a closure stops it. */
  arrival(order) {
    const run = this.runFor(order);
    return run?.blocked_at != null ? null : (run?.expected.at(-1) ?? order.arrive);
  }

  all = (type) => this.#each("latest").filter((message) => message.type === type);
  latest = (type) => this.all(type).sort((a, b) => a.sender_seq - b.sender_seq).at(-1);
  name = (station) => this.#stations.get(station)?.name || station;
  poolName = ({ station, traction }) => [this.name(station), named(traction)].filter(Boolean).join(" · ");
  money = (amount) => [amount, this.region.currency].filter(Boolean).join(" ");
  /** A heading with the region's currency, where it has named one. */
  priced = (heading) => [heading, this.region.currency].filter(Boolean).join(", ");
  /** In whole minutes, as the two times are shown. */
  minutesTo = (moment) => Math.floor(seconds(moment) / 60) - Math.floor(this.now / 60);
  url = (...parts) => ["api/v1/regions", ...[this.id, ...parts].map(encodeURIComponent)].join("/");
  download = (page, file, query = {}) => `${this.url(page, file)}?${new URLSearchParams(query)}`;
}
