// A table of declared uncertainties fills in the field beside it, so that the person sees how it was read.

import { call, form } from "./api.js";
import { $, action } from "./dom.js";

export function tableFills(fileId, fieldId, errorId) {
  const read = async () => {
    const file = $(fileId).files[0];
    if (!file) return;
    try {
      $(fieldId).value = (await call("POST", "/tables/uncertainty", form({ file }))).uncertainty;
      $(fieldId).dispatchEvent(new Event("input", { bubbles: true }));
    } finally {
      $(fileId).value = "";
    }
  };
  $(fileId).addEventListener("change", action(read, errorId));
}
