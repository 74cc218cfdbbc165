// Every frame of a lie is in the page already, so the slider only chooses which one is seen.
for (const tryout of document.querySelectorAll(".tryout")) {
  const slider = tryout.querySelector("input");
  const show = () => {
    for (const part of tryout.querySelectorAll("[data-frame]")) {
      part.hidden = part.dataset.frame !== slider.value;
    }
    const remark = tryout.querySelector(".outcome:not([hidden])").dataset.spoken;
    slider.setAttribute("aria-valuetext", remark);
  };
  slider.addEventListener("input", show);
  addEventListener("beforeprint", () => {
    slider.value = slider.defaultValue;
    show();
  });
  slider.parentElement.hidden = false;
  show();
}

const unfold = () => document.querySelector("details:target")?.setAttribute("open", "");
addEventListener("hashchange", unfold);
unfold();
