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

  /** How far the region's clock is ahead of UTC at a moment, in seconds. */
  #offset = (at) => Date.parse(`${this.dateTime(at).replace(" ", "T")}Z`) / 1000 - Math.floor(at / 60) * 60;

  /** The moments at which the region's clock shows this: two in the hour that is repeated, none in the one that is skipped. */
  #showing(clockS) {
    const offsets = new Set([-86400, 86400].map((shift) => this.#offset(clockS + shift)));
    return [...offsets].map((offset) => clockS - offset).filter((at) => at + this.#offset(at) === clockS);
  }

  /**
   * A typed time as seconds, or null: "14:05", "1405", "+90" minutes, "+2h", "12.01 14:05" or "2027-01-12 14:05".
   * A time with no day is the first one from `earliest`.
   */
  read = (typed, earliest) => {
    const text = typed.trim().toLowerCase();
    const relative = text.match(/^([+\-−])\s*(?:(\d{1,3}(?:[.,]\d+)?)\s*[hч])?\s*(?:(\d{1,4})\s*(?:m|min|м|мин)?)?$/);
    if (relative) {
      const [, sign, hours, minutes] = relative;
      if (!hours && !minutes) return null;
      return this.now + (sign === "+" ? 60 : -60) * Math.round(60 * Number(hours?.replace(",", ".") ?? 0) + Number(minutes ?? 0));
    }
    const parts = text.match(/^(?:(?:(\d{4})-(\d\d)-(\d\d)|(\d\d?)[./](\d\d?)(?:[./](\d{4}))?\.?)[ t,]+)?([01]?\d|2[0-3])[:.\- ]?([0-5]\d)$/);
    if (!parts) return null;
    const [year, month, day] = [parts[1] ?? parts[6], parts[2] ?? parts[5], parts[3] ?? parts[4]].map(Number);
    const timeS = parts[7] * 3600 + parts[8] * 60;
    if (Number.isNaN(day)) {
      const midnight = Math.floor((earliest + this.#offset(earliest)) / 86400) * 86400;
      const moments = [0, 86400].flatMap((shift) => this.#showing(midnight + shift + timeS)).filter((at) => at > earliest - 60);
      return moments.length && Math.min(...moments) < earliest + 25 * 3600 ? Math.min(...moments) : null;
    }
    const thisYear = new Date(this.now * 1000).getUTCFullYear();
    const [date] = (year ? [year] : [thisYear - 1, thisYear, thisYear + 1])
      .map((each) => new Date(Date.UTC(each, month - 1, day)))
      .sort((a, b) => Math.abs(a / 1000 - this.now) - Math.abs(b / 1000 - this.now));
    const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
    return exists ? (this.#showing(date / 1000 + timeS)[0] ?? null) : null;
  };

  /** Round times of the region's clock between two moments, no more than `most` of them. */
  ticks = (from, to, most) => {
    const minutes = [10, 30, 60, 120, 180, 360, 720, 1440].find((step) => (to - from) / 60 / step <= most);
    const step = 60 * (minutes ?? 1440 * Math.ceil((to - from) / 86400 / most));
    const ticks = [];
    for (let at = from - 1; ; ) {
      const shift = this.#offset(at);
      at = (Math.floor((at + shift) / step) + 1) * step - shift;
      if (!(at <= to)) return ticks;
      if (!ticks.length || at - ticks.at(-1) > step / 2) ticks.push(at);
    }
  };
}
