// Times as the region's clocks show them, wherever the browser is.
import { intl } from "./texts.js";

/** ISO text or seconds since 1970, as seconds. */
export const seconds = (moment) => (typeof moment === "string" ? Date.parse(moment) / 1000 : moment);

export class RegionTimes {
  zone = "UTC";
  now = null;

  #format(moment, options, tag) {
    if (moment == null) return "–";
    return intl("DateTimeFormat", { timeZone: this.zone, ...options }, tag).format(seconds(moment) * 1000);
  }

  clock = (moment) => this.#format(moment, { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

  day = (moment) => this.#format(moment, { day: "numeric", month: "short" });

  date = (moment) => this.#format(moment, { day: "numeric", month: "short", year: "numeric" });

  /** "2027-01-11 14:05", which sorts, and which spreadsheets read in any language. */
  dateTime = (moment) => (moment == null ? "" : this.#format(moment, { dateStyle: "short", timeStyle: "short" }, "sv"));

  /** The time of day, with the day where that could be mistaken. A night shift needs no date for 00:20. */
  time = (moment) => {
    if (moment == null) return "–";
    const near = Math.abs(seconds(moment) - this.now) < 8 * 3600 || this.date(moment) === this.date(this.now);
    return near ? this.clock(moment) : `${this.day(moment)} ${this.clock(moment)}`;
  };

  /** Round times of the region's clock between two moments, no more than `most` of them. */
  ticks = (from, to, most) => {
    const minutes = [10, 30, 60, 120, 180, 360, 720, 1440].find((step) => (to - from) / 60 / step <= most);
    const step = 60 * (minutes ?? 1440 * Math.ceil((to - from) / 86400 / most));
    const offset = (at) => Date.parse(`${this.dateTime(at).replace(" ", "T")}Z`) / 1000 - Math.floor(at / 60) * 60;
    const ticks = [];
    for (let at = from - 1; ; ) {
      const shift = offset(at);
      at = (Math.floor((at + shift) / step) + 1) * step - shift;
      if (!(at <= to)) return ticks;
      if (!ticks.length || at - ticks.at(-1) > step / 2) ticks.push(at);
    }
  };
}
