// What both pages share. A link is followed only on a click, so a page still makes no request of its own.
"use strict";

const element = (id) => document.getElementById(id);
const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();

function mapLink(latitude, longitude) {
  const [lat, lon] = [latitude, longitude].map((degrees) => degrees.toFixed(6));
  const href = `https://www.openstreetmap.org/?mlat=${lat}&mlon=${lon}#map=18/${lat}/${lon}`;
  return Object.assign(document.createElement("a"), { href, target: "_blank", rel: "noreferrer", textContent: `${lat}, ${lon}` });
}
