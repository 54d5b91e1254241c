// Shows the values of the step under the pointer or the finger.
let pointer = null;

function showValues() {
  for (const shown of document.querySelectorAll(".chart.pointed")) shown.classList.remove("pointed");
  const svg = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(".chart svg");
  if (!svg) return;
  const chart = svg.closest(".chart");
  const values = JSON.parse(chart.dataset.values);
  const width = svg.getBoundingClientRect().width;
  const [left, right] = svg.dataset.edges.split(" ").map((edge) => edge * width);
  const step = Math.floor(((pointer.x - svg.getBoundingClientRect().left - left) / (right - left)) * values.length);
  if (step < 0 || step >= values.length) return;
  const middle = left + ((step + 0.5) / values.length) * (right - left);
  const label = chart.querySelector(".values");
  chart.classList.add("pointed");
  chart.querySelector(".rule").style.left = `${middle}px`;
  label.textContent = values[step];
  label.style.left = `${Math.max(middle < width / 2 ? middle + 10 : middle - 10 - label.offsetWidth, 0)}px`;
}

function follow(event) {
  pointer = { x: event.clientX, y: event.clientY };
  showValues();
}

addEventListener("pointermove", follow);
addEventListener("pointerdown", follow);
addEventListener("refreshed", showValues);
addEventListener("scroll", () => ((pointer = null), showValues()));
