// The client of the server's HTTP API. URLs are relative, so that the page also works under a proxy's prefix.

/** A query string such as "?a=1", without the parameters that are empty. A list repeats its key. */
export function query(parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  const pairs = given.flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** The relative URL of an API route. */
export const apiUrl = (route, parameters) => `api/${route}${query(parameters)}`;

/** Sends a GET request and resolves to its JSON reply. */
export const get = (route, parameters) => fetchJson(apiUrl(route, parameters));

/** Posts `body` as JSON and resolves to the JSON reply. */
export const post = (route, body) =>
  fetchJson(apiUrl(route), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

/** Resolves to the JSON reply, or throws an Error whose message can be shown to the user. */
async function fetchJson(url, options) {
  // fetch refuses an address that holds a login, as one relative to the page's own may.
  const target = new URL(url, location.origin + location.pathname);
  const reply = await fetch(target, { ...options, signal: AbortSignal.timeout(30_000) }).catch(() => {
    throw new Error("the server does not answer");
  });
  if (reply.ok) return reply.json();
  const { detail } = await reply.json().catch(() => ({}));
  const reason = Array.isArray(detail)
    ? detail.map((problem) => `${problem.loc.at(-1)}: ${problem.msg}`).join("; ")
    : detail;
  throw new Error(reason || `the server answered ${reply.status} ${reply.statusText}`);
}
