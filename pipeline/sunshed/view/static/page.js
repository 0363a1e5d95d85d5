// What all parts of the page share: its elements, and the description of the run.

export const byId = (id) => document.getElementById(id);

export function createElement(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** The colour of a custom property of page.css, so that the map matches its key. */
export function colour(name) {
  return getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
}

export const isPhone = () => matchMedia("(max-width: 760px)").matches;

/** A function that acts only once it has not been called for a while, as at a pause in typing. */
export function debounced(act, delayMs) {
  let timer;
  return (event) => {
    clearTimeout(timer);
    timer = setTimeout(act, delayMs, event);
  };
}

// The run's version, bounds, layers and tables, from endpoints/page.py.
export const run = JSON.parse(document.body.dataset.run);
