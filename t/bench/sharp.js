// node sharp.js PORT FOLDER: the least HTTP server on sharp, for /FIT/WIDTH/HEIGHT/FORMAT/QUALITY/NAME.
const http = require("http");
const sharp = require("sharp");

sharp.cache(false);
sharp.concurrency(1);
const [port, folder] = process.argv.slice(2);
const fits = {
  fit: { fit: "inside", withoutEnlargement: true },
  fill: { fit: "cover" },
  attention: { fit: "cover", position: sharp.strategy.attention },
};
const settings = { avif: { effort: 1, chromaSubsampling: "4:2:0" } };

http
  .createServer(async (request, response) => {
    const [, fit, width, height, format, quality, name] = request.url.split("/");
    try {
      const { data, info } = await sharp(`${folder}/${name}`)
        .resize(Number(width), Number(height), fits[fit])
        .toFormat(format, format === "png" ? {} : { quality: Number(quality), ...settings[format] })
        .toBuffer({ resolveWithObject: true });
      response.end(request.url.endsWith("/info") ? JSON.stringify(info) : data);
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  })
  .listen(Number(port), "127.0.0.1");
