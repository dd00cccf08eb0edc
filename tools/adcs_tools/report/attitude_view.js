// Draws the spacecraft at the slider's moment. It is SVG, so that it needs no WebGL and prints.
"use strict";
for (const view of document.querySelectorAll(".attitude")) {
  const { faces, cones, frames } = JSON.parse(view.dataset.scene);
  const [picture, slider] = ["svg", "[type=range]"].map((part) => view.querySelector(part));
  const [BODY, CONE, AXES, AIM, ARROW] = [100, 150, 125, 185, 205]; // sizes in the picture
  const camera = { azimuth: 0.6, elevation: 0.4 };

  const dot = (a, b) => a.reduce((sum, each, i) => sum + each * b[i], 0);
  const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
  const scaled = (size, vector) => vector.map((each) => size * each);
  function rotate([w, ...axis], vector) {
    const twice = scaled(2, cross(axis, vector));
    return cross(axis, twice).map((each, i) => vector[i] + w * twice[i] + each);
  }

  // Right, down, and toward the eye.
  function project(vector) {
    const { azimuth: a, elevation: e } = camera;
    const eye = [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)];
    const right = [-Math.sin(a), Math.cos(a), 0];
    return [right, cross(right, eye), eye].map((axis) => dot(axis, vector));
  }

  function element(tag, attributes) {
    const made = document.createElementNS(picture.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  }

  function draw() {
    const now = Object.fromEntries(Object.entries(frames).map(([k, all]) => [k, all[slider.value]]));
    const [shapes, labels, origin] = [[], [], [0, 0, 0]];
    const known = (vector) => vector?.every((each) => each !== null);
    const placed = (attitude, size, points) => points.map((p) => rotate(attitude, scaled(size, p)));
    function add(kind, points, tag = "polygon") {
      const seen = points.map(project);
      const depth = seen.reduce((sum, point) => sum + point[2], 0) / seen.length;
      const shape = element(tag, { class: kind, points: seen.map(([x, y]) => `${x},${y}`).join(" ") });
      shapes.push([depth, shape]);
      return shape;
    }
    function ray(kind, size, direction, text) {
      // In pieces, so that the body hides only what is behind it.
      for (let i = 0; i < 12; i++) {
        add(`ray ${kind}`, [i, i + 1].map((n) => scaled((size * n) / 12, direction)), "polyline");
      }
      const [x, y] = project(scaled(size + 12, direction));
      labels.push(Object.assign(element("text", { class: kind, x, y }), { textContent: text }));
    }

    if (known(now.true)) {
      for (const { kind, corners } of faces) {
        const [a, b, c] = placed(now.true, 1, corners);
        const normal = cross(...[a, c].map((corner) => corner.map((each, i) => each - b[i])));
        const facing = Math.abs(project(normal)[2]) / Math.hypot(...normal);
        const face = add(kind, placed(now.true, BODY, corners));
        face.style.setProperty("--light", `${55 + 45 * facing}%`);
      }
      for (const { name, kind, axis, rim } of cones.filter((cone) => cone.shown)) {
        if (kind === "sensor") ray(kind, CONE, rotate(now.true, axis), name);
        const edge = placed(now.true, CONE, rim);
        edge.forEach((point, i) => {
          add(`cone ${kind}`, [origin, point, edge.at(i - 1)]);
          add(`rim ${kind}`, [point, edge.at(i - 1)], "polyline");
        });
      }
      [..."XYZ"].forEach((name, i) => {
        ray("axis", AXES, rotate(now.true, origin.map((_, j) => Number(i === j))), name);
      });
      ray("boresight", AIM, rotate(now.true, now.axis), "");
    }
    for (const { corners } of known(now.est) ? faces : []) {
      add("estimated", placed(now.est, 1.04 * BODY, corners));
    }
    if (known(now.wanted)) ray("wanted", ARROW + 22, now.wanted, "commanded");
    if (known(now.sun)) ray("sun", ARROW, now.sun, "Sun");
    if (known(now.nadir)) ray("nadir", ARROW - 25, now.nadir, "nadir");
    shapes.sort(([a], [b]) => a - b);
    picture.replaceChildren(...shapes.map(([, shape]) => shape), ...labels);
    view.querySelector("output").textContent = now.caption;
  }

  for (const cone of cones) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox" });
    const label = Object.assign(document.createElement("label"), { className: cone.kind });
    box.checked = cone.shown;
    box.onchange = () => {
      cone.shown = box.checked;
      draw();
    };
    label.append(box, cone.name);
    view.querySelector("aside").append(label);
  }
  picture.onpointerdown = (event) => picture.setPointerCapture(event.pointerId);
  picture.onpointermove = (event) => {
    if (!picture.hasPointerCapture(event.pointerId)) return;
    camera.azimuth -= event.movementX / 120;
    camera.elevation = Math.max(-1.57, Math.min(camera.elevation + event.movementY / 120, 1.57));
    draw();
  };
  Object.assign(slider, { max: frames.caption.length - 1, value: 0, oninput: draw });
  draw();
}
