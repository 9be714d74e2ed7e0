// Timers for debouncing and polling.

/** Runs `work` after `ms` have passed without another call. @param {number} ms @param {() => void} work */
export function debounced(ms, work) {
  let timer = 0;
  const cancel = () => clearTimeout(timer);
  function start() {
    cancel();
    timer = setTimeout(work, ms);
  }
  return Object.assign(start, { cancel });
}

/** Repeats `work` while the tab is visible, until `signal` aborts.
 * @param {number} ms @param {AbortSignal} signal @param {() => Promise<void>} work */
export function poll(ms, signal, work) {
  setTimeout(async () => {
    if (signal.aborted) return;
    if (!document.hidden) await work();
    poll(ms, signal, work);
  }, ms);
}
