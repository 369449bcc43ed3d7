// What this server has saved so far, from its metrics.

/** @type {(metrics: string, series: string) => number} */
function total(metrics, series) {
  const lines = metrics.split("\n").filter((line) => line.startsWith(`sx_image_${series}`));
  return lines.reduce((sum, line) => sum + Number(line.split(" ")[1]), 0);
}

/** @param {string} metrics */
function summary(metrics) {
  const requests = total(metrics, "cache_requests_total");
  const sourceBytes = total(metrics, "source_bytes_total");
  if (requests === 0 || sourceBytes === 0) return "";

  const savedBytes = sourceBytes - total(metrics, "sent_bytes_total");
  const hits = total(metrics, 'cache_requests_total{status="HIT"}');
  return [
    `${requests} requests`,
    `${(savedBytes / 1e6).toFixed(1)} MB saved (${Math.round((100 * savedBytes) / sourceBytes)}%)`,
    `${Math.round((100 * hits) / requests)}% from the cache`,
  ].join(" · ");
}

async function update() {
  const totals = document.querySelector("#totals");
  const answer = await fetch("/_playground/metrics").catch(() => undefined);

  if (totals) totals.textContent = answer?.ok ? summary(await answer.text()) : "The server has stopped.";
  setTimeout(update, 1000);
}

update();
