// Repeats a request to the server for as long as a view is shown.

import { live, now } from "./live.js";

/** Returns a function that calls `request` if it is due and is not already running, or if told to do so at once. */
export function poller(request, intervalSeconds) {
  let busy = false;
  let lastFinished = -Infinity;
  return async (atOnce) => {
    if (atOnce) lastFinished = -Infinity;
    if (live.lost || (busy && !atOnce)) return;
    const hasRun = lastFinished > 0;
    if (hasRun && (live.record || document.hidden || now() - lastFinished < intervalSeconds())) return;
    busy = true;
    await request();
    busy = false;
    lastFinished = now();
  };
}
