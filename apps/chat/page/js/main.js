// Each part of the page subscribes to the state when it is imported.
import "./about.js";
import "./advice.js";
import "./alerts.js";
import "./card.js";
import "./composer.js";
import "./guests.js";
import "./heading.js";
import "./join.js";
import "./lab.js";
import "./map/view.js";
import "./members.js";
import "./panes.js";
import "./search.js";
import "./settings.js";
import "./sidebar.js";
import "./tables.js";
import "./thread.js";
import "./traffic.js";
import { connect } from "./feed.js";

connect();
