// The pieces that several views are made of.

import { h } from "./dom.js";
import { number, stateName } from "./words.js";

export const classUrl = (underlying) => `/classes/${encodeURIComponent(underlying)}`;
export const seriesUrl = (underlying, series) => `${classUrl(underlying)}/${encodeURIComponent(series)}`;
export const classLink = (underlying) => h("a.symbol", { href: classUrl(underlying) }, underlying);
export const seriesLink = (row) => h("a.symbol", { href: seriesUrl(row.underlying, row.series) }, row.series);

/** This view's URL with some parameters changed. A null removes one. */
export function urlWith(changes) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(changes)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  return location.pathname + (query.size ? `?${query}` : "");
}

export function badge(state, count) {
  return h(
    "span.badge",
    { "data-state": state },
    stateName(state),
    count !== undefined && h("b", number(count)),
  );
}

/** A bar of `whole`, in one segment for each state. The figures always stand beside it in words. */
export function bar(counts, whole) {
  const segments = Object.entries(counts).filter(([, count]) => count);
  return h(
    "span.bar",
    { "aria-hidden": "true" },
    segments.map(([state, count]) =>
      h("i", { "data-state": state, style: `width: ${(100 * count) / whole}%` }),
    ),
  );
}

export function panel(title, aside, ...body) {
  return h("section.panel", { "aria-label": title }, h("header", h("h2", title), aside), body);
}

export function heading(title, summary, trail = []) {
  const crumbs = trail.map(([name, href]) => [
    h("a", { href }, name),
    h("span", { "aria-hidden": "true" }, "/"),
  ]);
  return h(
    "div.heading",
    trail.length > 0 && h("nav.trail", { "aria-label": "Breadcrumb" }, crumbs),
    h("h1", title),
    h("p.quiet", summary),
  );
}

/** `columns` maps each heading to a function of the row. A heading that starts with > is right-aligned. */
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return h("p.empty", whenEmpty);
  const cell = (tag, name, content) => h(tag, { class: name.startsWith(">") && "figure" }, content);
  const entries = Object.entries(columns);
  return h(
    "div.scrolls",
    h(
      "table.rows",
      h(
        "thead",
        h(
          "tr",
          entries.map(([name]) => cell("th", name, name.replace(">", ""))),
        ),
      ),
      h(
        "tbody",
        rows.map((row) =>
          h(
            "tr",
            entries.map(([name, content]) => cell("td", name, content(row))),
          ),
        ),
      ),
    ),
  );
}

export function pager({ total, offset, limit }, noun = "") {
  if (!offset && total <= limit) return null;
  const last = Math.min(offset + limit, total);
  const link = (name, to, possible) =>
    possible
      ? h("a.button", { href: urlWith({ offset: to }) }, name)
      : h("span.button", { "aria-disabled": "true" }, name);
  const range = offset < total ? `${number(offset + 1)}–${number(last)} of` : "Past the last of";
  return h(
    "nav.pager",
    { "aria-label": "Pages" },
    h("span.quiet", `${range} ${number(total)} ${noun}`),
    link("Previous", Math.max(Math.min(offset, total) - limit, 0), offset > 0),
    link("Next", offset + limit, last < total),
  );
}

/** Links that set one parameter: `choices` are pairs of a value and its label. */
export function filter(name, choices) {
  const chosen = new URLSearchParams(location.search).get(name);
  const link = ([value, label]) =>
    h(
      "a",
      { href: urlWith({ [name]: value, offset: null }), "aria-current": value === chosen && "true" },
      label,
    );
  return h("nav.filter", { "aria-label": "Filter" }, choices.map(link));
}
