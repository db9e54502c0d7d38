// A line never breaks within a number, or between a number and its unit. The text stays as it is.
const AMOUNT = /(-?\d[\d,.]{0,14}(?:e-\d+)?(?: million)? (?:%|°C|pu|min|h|EVs?|EUR(?:\/\w+)?|[kMG](?:Wh?|var|VA))(?!\w))/;
for (const element of document.querySelectorAll("p, li, figcaption")) {
  for (const node of [...element.childNodes].filter((each) => each.nodeType === Node.TEXT_NODE)) {
    const amount = (text) => Object.assign(document.createElement("span"), { className: "amount", textContent: text });
    node.replaceWith(...node.data.split(AMOUNT).map((text, i) => (i % 2 ? amount(text) : text)));
  }
}
