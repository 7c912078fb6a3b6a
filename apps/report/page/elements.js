// All text enters the page through these, as text nodes. Nothing is ever parsed as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

const tip = html('div', {id: 'tip', hidden: ''});

/** Shows what `describe` says of a pointer event beside the pointer, while that is over a node. */
function onHover(node, describe, leave = () => {}) {
  node.addEventListener('pointermove', (event) => {
    tip.textContent = describe(event);
    tip.hidden = false;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  });
  node.addEventListener('pointerleave', () => {
    tip.hidden = true;
    leave();
  });
}
