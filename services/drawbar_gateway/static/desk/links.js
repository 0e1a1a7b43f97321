// A station, pool, train, locomotive or order, as a link to its own view.
import { href } from "../kit/address.js";
import { h } from "../kit/dom.js";
import { locomotiveName, orderTitle } from "./words.js";

export const stationLink = (desk, id) => id && h("a", { href: href("line", id) }, desk.name(id));
export const poolLink = (desk, { station, traction }) => h("a", { href: href("desk", "", { station, traction }) }, desk.poolName({ station, traction }));
export const orderLink = (desk, order, text = orderTitle(desk, order)) => h("a", { href: href("orders", order.order) }, text);

/** One that the desk no longer has, or never had, stays plain text. */
export const runLink = (run, number = run?.train) => (run ? h("a", { href: href("trains", run.run) }, number) : number);
export const locomotiveLink = (desk, id) => id && (desk.locomotive(id) ? h("a", { href: href("locomotives", id) }, locomotiveName(id)) : locomotiveName(id));

export const joined = (items, between = ", ") => items.filter(Boolean).flatMap((item, index) => (index ? [between, item] : [item]));
