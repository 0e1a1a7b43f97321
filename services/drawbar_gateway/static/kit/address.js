// Every view has an address, `#page/detail?choice=value`, so that a link, a reload and Back all keep it.
import { redraw } from "./dom.js";

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function address() {
  const [, page, detail = "", query = ""] = location.hash.match(/^#?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s);
  return { page, detail: decoded(detail), query: Object.fromEntries(new URLSearchParams(query)) };
}

/** An empty choice is left out. */
export function href(page, detail, query = {}) {
  const choices = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0)));
  return `#${page}${detail ? `/${encodeURIComponent(detail)}` : ""}${choices && `?${choices}`}`;
}

/** Changes choices of the present view. With `replace`, as while typing, Back gains no step. */
export function go(changes, { replace = false } = {}) {
  const { page, detail, query } = address();
  const wanted = href(page, detail, { ...query, ...changes });
  if (wanted !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", wanted);
  redraw();
}
