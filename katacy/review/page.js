"use strict";
// Position n is the board after n moves, and game.moves[n] is the move played from it.
// A record's text only ever goes into text nodes.
const $ = (id) => document.getElementById(id);
const game = JSON.parse($("review").textContent);
const { width, height, moves, positions } = game;
const LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ";
const SIDES = { B: "Black", W: "White" };
const COLORS = { best: "#2b8fe6", fine: "#2f9e5b", mistake: "#e8890c", blunder: "#e03131" };
const SHOWN_CANDIDATES = 5;
const mistakes = moves.filter((move) => move.points_lost >= game.mistake_points);
let current = 0;
let pinned = null; // The candidate whose variation is on the board.

function fillNode(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fillNode(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fillNode(document.createElementNS($("board").namespaceURI, tag), attributes, children);

const other = (player) => (player === "B" ? "W" : "B");
const percent = (share) => `${Math.round(100 * share)}%`;
const score = (lead) => `${lead >= 0 ? "B" : "W"}+${Math.abs(lead).toFixed(1)}`;
const grade = (lost) => (lost >= game.blunder_points ? "blunder" : lost >= game.mistake_points ? "mistake" : "fine");
const pointOf = (move) => (move === "pass" ? -1 : (height - move.slice(1)) * width + LETTERS.indexOf(move[0]));
const xy = (point) => [point % width, Math.floor(point / width)];
const stoneIcon = (player) => html("i", { class: `stone ${player}` });
const candidates = () => positions[current].candidates.slice(0, SHOWN_CANDIDATES);

// The board

function disc(point, r, attributes) {
  const [cx, cy] = xy(point);
  return svg("circle", { cx, cy, r, ...attributes });
}

function label(x, y, text, size, fill) {
  return svg("text", { x, y: y + 0.35 * size, "font-size": size, "font-weight": 600, fill }, text);
}

// Draws what never changes: the grid, its coordinates and the star points.
function drawEmptyBoard() {
  const box = { x: -1.25, y: -1.25, width: width + 1.1, height: height + 1.1 };
  const size = Math.min(0.4, 0.12 + Math.max(width, height) / 60);
  const parts = [svg("rect", { ...box, rx: 0.15, fill: "#e5c185" })];
  let lines = "";
  for (let x = 0; x < width; x++) {
    lines += `M${x} 0V${height - 1}`;
    parts.push(label(x, -0.85, LETTERS[x], size, "#7d6232"));
  }
  for (let y = 0; y < height; y++) {
    lines += `M0 ${y}H${width - 1}`;
    parts.push(label(-0.85, y, height - y, size, "#7d6232"));
  }
  parts.push(svg("path", { d: lines, stroke: "#6b5226", "stroke-width": 0.03, "stroke-linecap": "square" }));
  parts.push(...game.stars.map(([x, y]) => disc(y * width + x, 0.09, { fill: "#6b5226" })));
  $("board").setAttribute("viewBox", Object.values(box).join(" "));
  $("wood").replaceChildren(...parts);
}

function neighbors(point) {
  const [x, y] = xy(point);
  const steps = [[x > 0, -1], [x < width - 1, 1], [y > 0, -width], [y < height - 1, width]];
  return steps.filter(([inside]) => inside).map(([, step]) => point + step);
}

function removeIfCaptured(stones, start) {
  const chain = new Set([start]);
  for (const point of chain) {
    for (const next of neighbors(point)) {
      if (stones[next] === ".") return;
      if (stones[next] === stones[start]) chain.add(next);
    }
  }
  for (const point of chain) stones[point] = ".";
}

// Plays a variation on `stones`, and returns the numbers of its stones that are left.
function playOut(stones, variation) {
  const numbers = new Map();
  let player = positions[current].player;
  for (const [step, point] of variation.map(pointOf).entries()) {
    if (point >= 0) {
      stones[point] = player;
      for (const next of neighbors(point)) if (stones[next] === other(player)) removeIfCaptured(stones, next);
      removeIfCaptured(stones, point);
      numbers.set(point, step + 1);
    }
    player = other(player);
  }
  return [...numbers].filter(([point]) => stones[point] !== ".");
}

// A square on each point that one side is likely to own, larger and darker the surer that is.
function ownershipSquares(stones) {
  return [...positions[current].ownership].flatMap((letter, point) => {
    const share = (letter.charCodeAt(0) - "m".charCodeAt(0)) / 12;
    const owner = share > 0 ? "B" : "W";
    const isEmpty = stones[point] === ".";
    if (Math.abs(share) < (isEmpty ? 0.15 : 0.4) || stones[point] === owner) return [];
    const [x, y] = xy(point);
    const side = 0.12 + 0.28 * Math.abs(share);
    const paint = { fill: share > 0 ? "#19191b" : "#fff", opacity: 0.25 + 0.5 * Math.abs(share) };
    return [svg("rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, rx: 0.04, ...paint })];
  });
}

// The lettered disc of one candidate move. Rank 0 is the best.
function candidateDisc(candidate, rank) {
  const point = pointOf(candidate.move);
  if (point < 0) return [];
  const paint = { fill: rank ? "#a9d4f5" : COLORS.best, stroke: "#fff", "stroke-width": 0.04 };
  const text = label(...xy(point), "abcde"[rank], 0.5, rank ? "#12395c" : "#fff");
  return [svg("g", { onclick: (event) => pin(candidate, event) }, disc(point, 0.4, paint), text)];
}

function drawBoard(variation = pinned?.variation) {
  const stones = [...positions[current].stones];
  const labelColor = (point) => (stones[point] === "B" ? "#fff" : "#19191b");
  const markup = [];
  const hints = [];
  if (variation) {
    for (const [point, number] of playOut(stones, variation)) markup.push(label(...xy(point), number, 0.5, labelColor(point)));
  } else {
    const last = current ? pointOf(moves[current - 1].move) : -1;
    if (last >= 0 && stones[last] !== ".") markup.push(disc(last, 0.24, { fill: "none", stroke: labelColor(last), "stroke-width": 0.07 }));
    const played = moves[current];
    if (played && $("show-hints").checked) {
      hints.push(...candidates().flatMap(candidateDisc));
      const point = pointOf(played.move);
      const ring = { fill: "none", stroke: COLORS[grade(played.points_lost)], "stroke-width": 0.12, id: "played" };
      if (point >= 0 && played.points_lost !== null) hints.push(disc(point, 0.45, ring));
    }
  }
  const stone = (color, point) => [
    disc(point, 0.475, { opacity: 0.22, transform: "translate(.03 .05)" }),
    disc(point, 0.475, { fill: `url(#${color})`, class: color }),
  ];
  $("stones").replaceChildren(...stones.flatMap((color, point) => (color === "." ? [] : stone(color, point))));
  $("shading").replaceChildren(...($("show-shading").checked && !variation ? ownershipSquares(stones) : []));
  $("markup").replaceChildren(...markup);
  $("hints").replaceChildren(...hints);
}

// Keeps a candidate's variation on the board, or takes it off if it is there already.
function pin(candidate, event) {
  event.stopPropagation();
  pinned = pinned === candidate ? null : candidate;
  for (const [rank, row] of $("candidates").querySelectorAll("button").entries()) {
    row.classList.toggle("chosen", candidates()[rank] === pinned);
  }
  drawBoard();
}

// The graphs. Black's share rises from the bottom.

const leadRange = 5 * Math.ceil(Math.max(1, ...positions.map((one) => Math.abs(one.black_lead))) / 5);
const GRAPHS = {
  winrate: (position) => position.black_winrate,
  lead: (position) => 0.5 + position.black_lead / (2 * leadRange),
};

function drawGraph(id) {
  const { width: w, height: h } = $(id).getBoundingClientRect();
  const place = (n) => [(w * n) / moves.length, 4 + (h - 8) * (1 - GRAPHS[id](positions[n]))];
  const dot = (move) => {
    const [cx, cy] = place(move.number - 1);
    return svg("circle", { cx, cy, r: 3, fill: COLORS[grade(move.points_lost)], stroke: "#fff" });
  };
  const worst = [...mistakes].sort((a, b) => b.points_lost - a.points_lost).slice(0, 12);
  const scale = (y, text) => svg("text", { x: 5, y, "font-size": 10, fill: "#8c8981" }, text);
  $(id).replaceChildren(
    svg("path", { d: `M0 ${h}L${positions.map((_, n) => place(n)).join("L")}V${h}`, fill: "var(--black)" }),
    svg("path", { d: `M0 ${h / 2}H${w}`, stroke: "#999", "stroke-dasharray": "3 4" }),
    scale(12, id === "lead" ? `B+${leadRange}` : "100%"),
    scale(h - 5, id === "lead" ? `W+${leadRange}` : "0%"),
    ...worst.map(dot),
    svg("line", { y2: h, stroke: COLORS.best, "stroke-width": 2 }),
  );
  drawCursor(id);
}

function drawCursor(id) {
  for (const end of ["x1", "x2"]) $(id).lastChild.setAttribute(end, `${(100 * current) / moves.length}%`);
}

// The text beside the board

// The sentence about the move played from the current position, as text and elements.
function describeMove() {
  const played = moves[current];
  if (!played) return [html("b", {}, "The end of the game."), game.result && ` The result was ${game.result}.`];
  const lost = played.points_lost;
  const action = played.move === "pass" ? "passes" : `plays ${played.move}`;
  const head = [stoneIcon(played.player), html("b", {}, `Move ${played.number}: ${SIDES[played.player]} ${action}`)];
  if (lost === null) return [...head, ". A handicap stone, or a move that gets no answer, is not judged."];
  if (played.move === played.best) return [...head, ", katacy's choice too."];
  const best = html("b", { class: "best" }, played.best);
  if (grade(lost) === "fine") return [...head, ", a sound move. katacy's choice is ", best, "."];
  const loss = html("b", { class: grade(lost) }, `${lost.toFixed(1)} points`);
  const chances = played.winrate_lost >= 0.01 ? ` and ${percent(played.winrate_lost)} of the win rate` : "";
  return [...head, ", losing ", loss, chances, ". Better is ", best, "."];
}

function candidateRow(candidate, rank) {
  const isBlack = positions[current].player === "B";
  const name = html("span", {}, html("b", { class: "best" }, `${"abcde"[rank]}\u2002`), candidate.move);
  if (candidate.move === moves[current].move) name.append(html("span", { class: "soft" }, " played"));
  const winrate = isBlack ? candidate.black_winrate : 1 - candidate.black_winrate;
  const cells = [percent(winrate), score(candidate.black_lead), candidate.visits].map((text) => html("span", {}, text));
  const events = {
    onclick: (event) => pin(candidate, event),
    onpointermove: (event) => event.pointerType === "mouse" && drawBoard(candidate.variation),
    onpointerleave: () => drawBoard(),
  };
  return html("button", { class: "row", title: "Show the variation", ...events }, name, ...cells);
}

function mistakeList(player) {
  const own = moves.filter((move) => move.player === player && move.points_lost !== null);
  const mean = own.reduce((sum, move) => sum + move.points_lost, 0) / (own.length || 1);
  const worst = mistakes.filter((move) => move.player === player).sort((a, b) => b.points_lost - a.points_lost);
  const row = (move) => {
    const onclick = () => {
      go(move.number - 1);
      $("board").scrollIntoView({ block: "nearest", behavior: "smooth" });
    };
    const loss = html("b", { class: grade(move.points_lost) }, `\u2212${move.points_lost.toFixed(1)}`);
    const cells = [html("span", {}, `Move ${move.number}`), html("span", {}, move.move), loss];
    return html("button", { class: "row", "data-number": move.number, onclick }, ...cells);
  };
  return html(
    "div",
    {},
    html("h2", {}, stoneIcon(player), `${SIDES[player]}'s mistakes`),
    html("p", { class: "soft" }, `${mean.toFixed(1)} points lost a move`),
    html("div", { class: "list" }, ...(worst.length ? worst.map(row) : [html("p", { class: "row soft" }, html("span", {}, "None"))])),
  );
}

// Navigation

const nextMistake = () => mistakes.find((move) => move.number - 1 > current);
const previousMistake = () => mistakes.filter((move) => move.number - 1 < current).pop();
const goToMove = (move) => move && go(move.number - 1);

// Shows the position after n moves.
function go(n) {
  current = Math.max(0, Math.min(moves.length, n));
  pinned = null;
  const position = positions[current];
  drawBoard();
  Object.keys(GRAPHS).forEach(drawCursor);
  $("counter").textContent = `${current} / ${moves.length}`;
  $("winrate-now").textContent = percent(position.black_winrate);
  $("lead-now").textContent = score(position.black_lead);
  $("move-description").replaceChildren(...describeMove());
  $("comment").textContent = position.comment;
  const titles = ["Candidate", `${SIDES[position.player]} wins`, "Score", "Visits"].map((text) => html("span", {}, text));
  const rows = moves[current] ? [html("div", { class: "row soft" }, ...titles), ...candidates().map(candidateRow)] : [];
  $("candidates").replaceChildren(...rows);
  $("first").disabled = $("back").disabled = current === 0;
  $("last").disabled = $("forward").disabled = current === moves.length;
  $("next-mistake").disabled = !nextMistake();
  for (const row of document.querySelectorAll("[data-number]")) {
    row.classList.toggle("chosen", Number(row.dataset.number) === current + 1);
  }
}

// Each row has an element to click, a key, and what both do.
const ACTIONS = [
  ["first", "Home", () => go(0)],
  ["back", "ArrowLeft", () => go(current - 1)],
  ["forward", "ArrowRight", () => go(current + 1)],
  ["last", "End", () => go(moves.length)],
  ["next-mistake", "ArrowDown", () => goToMove(nextMistake())],
  [null, "ArrowUp", () => goToMove(previousMistake())],
  ["board", null, () => go(pinned ? current : current + 1)],
  [null, "Escape", () => go(current)],
];
for (const [id, , action] of ACTIONS) if (id) $(id).onclick = action;
document.onkeydown = (event) => {
  const found = ACTIONS.find(([, key]) => key === event.key);
  if (!found || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  found[2]();
};
for (const id of Object.keys(GRAPHS)) {
  $(id).onpointerdown = $(id).onpointermove = (event) => {
    const box = $(id).getBoundingClientRect();
    if (event.buttons) go(Math.round((moves.length * (event.clientX - box.left)) / box.width));
  };
  drawGraph(id);
  new ResizeObserver(() => drawGraph(id)).observe($(id));
}
$("show-hints").onchange = $("show-shading").onchange = () => drawBoard();

$("black").textContent = game.black;
$("white").textContent = game.white;
const facts = [game.result, game.event, game.date, `${width}\u00d7${height}`, `${game.rules} rules`, `komi ${game.komi}`];
$("facts").textContent = facts.filter(Boolean).join(" \u00b7 ");
$("notices").textContent = game.notices.map((notice) => `Note that ${notice}.`).join(" ");
$("footer").textContent =
  `Reviewed by katacy with the network ${game.network}. The coloured ring is the move played next. ` +
  "Left and right arrows step, up and down go to mistakes, and a candidate shows its variation.";
$("mistakes").append(mistakeList("B"), mistakeList("W"));
drawEmptyBoard();
const costliest = mistakes.reduce((a, b) => (b.points_lost > a.points_lost ? b : a), mistakes[0]);
go(costliest ? costliest.number - 1 : 0);
