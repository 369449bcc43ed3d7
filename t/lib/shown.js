// node shown.js URL NAME...: prints how Chromium shows each image under /on/, beside the same one under /off/.
const { execSync } = require("node:child_process");
const { chromium } = require("playwright-core");

const [address, ...names] = process.argv.slice(2);

// Runs in the page. The canvas is Display P3, so that wide colours count.
async function compare(name) {
  const [original, ours] = await Promise.all(
    ["off", "on"].map(async (place) => {
      const image = new Image();
      image.src = `/${place}/${name}`;
      await image.decode();

      const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight);
      const context = canvas.getContext("2d", { colorSpace: "display-p3" });
      context.drawImage(image, 0, 0);
      return context.getImageData(0, 0, canvas.width, canvas.height);
    }),
  );

  const total = original.data.reduce((sum, value, index) => sum + Math.abs(value - ours.data[index]), 0);
  return {
    sizes: [original, ours].map(({ width, height }) => `${width}x${height}`),
    error: total / original.data.length,
  };
}

(async () => {
  const browser = await chromium.launch({
    executablePath: execSync("command -v chromium").toString().trim(),
    args: ["--disable-quic"],
  });
  try {
    const page = await browser.newPage();
    await page.goto(`${address}blank`);
    const seen = {};
    for (const name of names) seen[name] = await page.evaluate(compare, name);
    console.log(JSON.stringify(seen));
  } finally {
    await browser.close();
  }
})();
