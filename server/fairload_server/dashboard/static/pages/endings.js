// The buttons that end a job or a batch early, or delete it.

import { post } from "../api.js";
import { h } from "../dom.js";
import { action, confirmed } from "../widgets.js";

/** `path` is such as "jobs/ID", and `what` is "job" or "batch". */
export function endingButtons(path, what, errors) {
  const stop = action("button", "Stop and keep the best", errors, () => post(`${path}/stop`));
  const cancel = action("button.danger", "Cancel", errors, async () => {
    const consequence = "What has not finished ends at once, and its answer so far is discarded.";
    if (await confirmed(`Cancel this ${what}?`, consequence, `Cancel the ${what}`))
      await post(`${path}/cancel`);
  });
  return h(".row", { hidden: true }, stop, cancel);
}

export function deleteButton(path, what, errors, onDeleted) {
  return action("button.quiet", "Delete", errors, async () => {
    const consequence = "Its answers, its history and the files kept for it go with it.";
    if (!(await confirmed(`Delete this ${what}?`, consequence, `Delete the ${what}`))) return;
    await post(`${path}/delete`);
    onDeleted?.();
    location.hash = "#/";
  });
}
