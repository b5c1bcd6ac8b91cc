// The cell and the path in parallel projection, on a plain canvas: no library and no graphics card.
(() => {
  "use strict";
  const scene = JSON.parse(document.getElementById("scene-data").textContent);
  const canvas = document.getElementById("scene");
  const dye = document.getElementById("dye");
  const pen = canvas.getContext("2d");
  // Drawn at one size and scaled by the page, so that it is sharp in print too.
  const WIDTH = 560, HEIGHT = 490, SHARPNESS = 2.5, DEGREES_PER_PX = 0.45, KEY_DEGREES = 10;
  const RADIANS = Math.PI / 180;
  const [sizeX, sizeY, sizeZ] = scene.size;
  const ring = 0.56 * Math.hypot(sizeX, sizeY);
  const scale = 0.96 * HEIGHT / Math.hypot(1.8 * ring, sizeZ);
  const ramp = scene.colours.map(hex => [1, 3, 5].map(at => parseInt(hex.slice(at, at + 2), 16)));
  let azimuth = 32, elevation = 20, waiting = false;
  canvas.width = WIDTH * SHARPNESS;
  canvas.height = HEIGHT * SHARPNESS;

  // A function from millimetres to [right, down, nearness].
  function projection() {
    const ca = Math.cos(azimuth * RADIANS), sa = Math.sin(azimuth * RADIANS);
    const ce = Math.cos(elevation * RADIANS), se = Math.sin(elevation * RADIANS);
    return ([x, y, z]) => {
      const near = x * sa - y * ca, up = z - sizeZ / 2;
      return [WIDTH / 2 + scale * (x * ca + y * sa), HEIGHT / 2 - scale * (up * ce - near * se), near * ce + up * se];
    };
  }

  function colour(share) {
    const place = share * (ramp.length - 1), low = Math.min(Math.floor(place), ramp.length - 2);
    return `rgb(${ramp[low].map((value, i) => Math.round(value + (ramp[low + 1][i] - value) * (place - low)))})`;
  }

  function line(points, style, width) {
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.strokeStyle = style;
    pen.lineWidth = width;
    pen.stroke();
  }

  function dot([x, y], radius, style) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = style;
    pen.fill();
  }

  function label(text, [x, y], down = 0, style = "#5f6673") {
    pen.fillStyle = style;
    pen.fillText(text, x, y + down);
  }

  function drawCell(see) {
    const floor = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([x, y]) => see([x * sizeX / 2, y * sizeY / 2, 0]));
    line(floor, "#f4f4f7", 1);
    pen.fillStyle = "#f4f4f7";
    pen.fill();
    for (const edge of scene.edges) {
      const ends = edge.map(see);
      line(ends, ends[0][2] + ends[1][2] > 0 ? "#8b919c" : "#cfd2d9", 1);
    }
    label("front", see([0, -0.4 * sizeY, 0]), -8);
    scene.cameras.forEach((angle, index) => {
      const at = see([ring * Math.sin(angle * RADIANS), -ring * Math.cos(angle * RADIANS), 0]);
      dot(at, 9, "#e2e4e9");
      label(index + 1, at, 0.5, "#1f2430");
    });
    const bar = 10 ** Math.floor(Math.log10(sizeZ / 4));
    const length = bar * (sizeZ / 4 >= 5 * bar ? 5 : sizeZ / 4 >= 2 * bar ? 2 : 1);
    line([[20, HEIGHT - 16], [20 + scale * length, HEIGHT - 16]], "#5f6673", 1.5);
    label(`${length} mm`, [20 + scale * length / 2, HEIGHT - 28]);
  }

  function drawPath(see) {
    const path = scene.path.map(see);
    line(scene.path.map(([x, y]) => see([x, y, 0])), "#d9dbe1", 2);
    if (dye && dye.checked) {
      const radius = Math.max(1.5, 0.75 * scale * scene.voxel);
      for (const point of scene.dye) dot(see(point), radius, "rgb(150 80 170 / 7%)");
    }
    for (const branch of scene.branches) line(branch.map(see), "#0f8b8d", 2.2);
    const steps = path.slice(1).map((_, i) => i).sort((a, b) => path[a][2] - path[b][2]);
    for (const i of steps) {
      if (scene.seen[i] && scene.seen[i + 1]) line([path[i], path[i + 1]], colour(scene.shade[i]), 3.2);
      else if (i % 4 === 0) dot(path[i], 1.3, "#1f2430");
    }
    if (scene.whole) {
      label("inlet", path[0], -13, "#1f2430");
      label("outlet", path[path.length - 1], 13, "#1f2430");
    }
  }

  function draw() {
    waiting = false;
    pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, 0, 0);
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    Object.assign(pen, {lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle"});
    pen.font = "12px system-ui, sans-serif";
    const see = projection();
    drawCell(see);
    drawPath(see);
  }

  function turnTo(newAzimuth, newElevation) {
    azimuth = newAzimuth;
    elevation = Math.max(-90, Math.min(90, newElevation));
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  let last = null;
  canvas.addEventListener("pointerdown", event => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
  });
  canvas.addEventListener("pointermove", event => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    const right = event.clientX - last.clientX, down = event.clientY - last.clientY;
    turnTo(azimuth - DEGREES_PER_PX * right, elevation + DEGREES_PER_PX * down);
    last = event;
  });
  canvas.addEventListener("keydown", event => {
    const way = {ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}[event.key];
    if (!way) return;
    event.preventDefault();
    turnTo(azimuth + KEY_DEGREES * way[0], elevation + KEY_DEGREES * way[1]);
  });
  for (const button of document.querySelectorAll("[data-view]")) {
    button.addEventListener("click", () => turnTo(...button.dataset.view.split(",").map(Number)));
  }
  if (dye) dye.addEventListener("change", draw);
  draw();
})();
