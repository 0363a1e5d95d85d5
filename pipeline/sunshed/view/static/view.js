// Starts the page. Read state.js first: every other module draws one part of that state.
//
// The server draws the tiles, lists and panels, and escapes the HTML that it sends. The scripts set
// text from users' files as text, never as HTML.

import { setUpDetails } from "./details.js";
import { setUpDrawing } from "./drawing.js";
import { setUpLimits } from "./limits.js";
import { setUpList } from "./list.js";
import { map, setUpMap } from "./map.js";
import { setUpOutlines } from "./outlines.js";
import { run } from "./page.js";
import { setUpRasters } from "./rasters.js";
import { setUpSearch } from "./search.js";
import { setUpServer } from "./server.js";
import { setUpStars } from "./stars.js";
import { redraw, setUpState } from "./state.js";
import { setUpSurroundings } from "./surroundings.js";
import { setUpTabs } from "./tabs.js";

// Parts redraw in this order, as later ones depend on the map's view.
setUpState();
setUpServer();
setUpTabs();
setUpMap();
setUpRasters();
setUpSurroundings();
if (run.firstTable) {
  setUpLimits();
  setUpList();
  setUpOutlines();
}
setUpDetails();
setUpDrawing();
setUpStars();
setUpSearch();
redraw();

// These two are for whoever drives the page from outside, as the tests do.
window.map = map;
document.body.dataset.ready = true;
