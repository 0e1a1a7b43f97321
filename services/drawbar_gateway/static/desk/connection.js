// Talks to the gateway: one stream in, requests out, and notices of what went wrong.
import { redraw } from "../kit/dom.js";
import { texts } from "../kit/texts.js";

const t = texts({
  en: {
    unreachable: "The gateway did not answer. Check whether it took effect before you try again.",
    bus_away: "The gateway cannot reach the bus. Try again in a moment.",
    forbidden: "Your role does not allow this.",
    unauthorized: "You are no longer signed in.",
  },
  ru: {
    unreachable: "Шлюз не ответил. Прежде чем повторять, проверьте, выполнено ли действие.",
    bus_away: "У шлюза нет связи с шиной. Повторите чуть позже.",
    forbidden: "Для вашей роли это действие недоступно.",
    unauthorized: "Сеанс завершён, войдите снова.",
  },
});

// The gateway sends something every two seconds.
const SILENT_MS = 8000;
const RETRY_MS = 1000;

export const notices = new Set();

/** Shows `text()` until it is dismissed. */
export function notify(text) {
  notices.add(text);
  redraw();
}

/** The answer's JSON, with `status`; status 0 if there was no answer. */
export async function request(method, url, body) {
  const json = body !== undefined && !(body instanceof Blob);
  try {
    const response = await fetch(url, {
      method,
      body: json ? JSON.stringify(body) : body,
      headers: json ? { "content-type": "application/json" } : {},
      signal: AbortSignal.timeout(body instanceof Blob ? 120_000 : 20_000),
    });
    return { ...(await response.json()), ok: response.ok, status: response.status };
  } catch {
    return { ok: false, status: 0, error: "unreachable" };
  }
}

export const explain = ({ error, detail }) => (t(error) === error ? detail : t(error));

export async function send(url, body) {
  const answer = await request("POST", url, body);
  if (!answer.ok) notify(() => explain(answer));
  return answer.ok;
}

/** Follows one region. Every connection begins with the whole state, so a break loses nothing. */
export class Connection {
  /** When the connection was lost, by the gateway's clock; null while it is good. */
  lostAt = null;
  /** False while the gateway itself is cut off from the bus or the store. */
  inTouch = true;
  #source;
  #timer;

  constructor(desk, { changed, signedOut }) {
    Object.assign(this, { desk, changed, signedOut });
  }

  get open() {
    return Boolean(this.#source);
  }

  connect() {
    this.close();
    this.#source = new EventSource(`desk/stream?${new URLSearchParams({ region: this.desk.id })}`);
    this.#timer = setTimeout(() => this.#lose(), 4 * SILENT_MS);
    this.#source.onerror = () => this.#lose();
    this.#source.onmessage = ({ data }) => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#lose(), SILENT_MS);
      const frame = JSON.parse(data);
      this.lostAt = null;
      this.inTouch = frame.in_touch;
      this.desk.take(frame);
      this.changed();
    };
  }

  close() {
    clearTimeout(this.#timer);
    this.#source?.close();
    this.#source = null;
  }

  #lose() {
    const refused = this.#source.readyState === EventSource.CLOSED;
    this.#source.close();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.connect(), RETRY_MS);
    this.lostAt ??= this.desk.wall;
    this.changed();
    if (refused) request("GET", "desk/session").then(({ status }) => status === 401 && this.signedOut());
  }
}
