// Swaps in the newest page, and says so plainly when the daemon stops answering.
async function refresh() {
  if (!document.hidden) {
    try {
      const reply = await fetch(location.href, { signal: AbortSignal.timeout(20000) });
      const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
      if (reply.status === 404) location.replace(".");
      if (!reply.ok) throw new Error(reply.statusText);
      if (document.activeElement.tagName !== "INPUT" && getSelection().isCollapsed) swap(fresh);
      document.body.classList.remove("offline");
    } catch {
      document.body.classList.add("offline");
    }
  }
  setTimeout(refresh, 1000 * document.body.dataset.refresh);
}

function swap(fresh) {
  for (const open of document.querySelectorAll("details[open]")) fresh.getElementById(open.id)?.setAttribute("open", "");
  const controls = () => [...document.querySelectorAll("a, summary, button")];
  const focused = controls().indexOf(document.activeElement);
  const scrolled = [...document.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  document.body.replaceChildren(...fresh.body.childNodes);
  document.querySelectorAll(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i]));
  controls()[focused]?.focus({ preventScroll: true });
  dispatchEvent(new Event("refreshed"));
}

setTimeout(refresh, 2000);
