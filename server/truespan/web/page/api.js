// Asking the server. Addresses are relative, so that the page also works under a proxy's prefix.

export function query(parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const address = (route, parameters) => `api/${route}${query(parameters)}`;
export const get = (route, parameters) => ask(address(route, parameters));
export const post = (route, body) =>
  ask(address(route), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

/** The answer, or an Error whose message is fit to show. */
async function ask(url, options) {
  // fetch refuses an address that holds a login, as one relative to the page's own may.
  const target = new URL(url, location.origin + location.pathname);
  const reply = await fetch(target, { ...options, signal: AbortSignal.timeout(30_000) }).catch(() => {
    throw new Error("the server does not answer");
  });
  if (reply.ok) return reply.json();
  const { detail } = await reply.json().catch(() => ({}));
  const reason = Array.isArray(detail)
    ? detail.map((each) => `${each.loc.at(-1)}: ${each.msg}`).join("; ")
    : detail;
  throw new Error(reason || `the server answered ${reply.status} ${reply.statusText}`);
}
