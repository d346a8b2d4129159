"use strict";

function save(url, name) {
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
}

function asPng(image) {
  const canvas = document.createElement("canvas");
  canvas.width = 3 * image.naturalWidth;
  canvas.height = 3 * image.naturalHeight;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

for (const figure of document.querySelectorAll("figure")) {
  const image = figure.querySelector("img");
  for (const [kind, url] of [["svg", () => image.src], ["png", () => asPng(image)]]) {
    const button = document.createElement("button");
    button.className = "download";
    button.textContent = kind.toUpperCase();
    button.onclick = () => save(url(), `${figure.dataset.name}.${kind}`);
    figure.querySelector("figcaption").append(button);
  }
}
