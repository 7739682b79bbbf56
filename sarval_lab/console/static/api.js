// The HTTP API. The token comes with the link, and is then kept out of the address bar.

const given = new URLSearchParams(location.search).get("token");
if (given) history.replaceState(null, "", location.pathname + location.hash);
const candidates = [given, sessionStorage.getItem("token"), localStorage.getItem("token")].filter(Boolean);
let token = candidates[0] ?? "";
export let hasBadLink = false;

// Only a token that works is kept. A read-only one serves its own tab, and never replaces the operator's.
export async function signIn() {
  const check = (each) => fetch("/api/state", { headers: { Authorization: `Bearer ${each.replace(/[^!-~]/g, "")}` } });
  for (const each of new Set(candidates)) {
    const response = await check(each);
    if (!response.ok) {
      hasBadLink ||= each === given;
      continue;
    }
    const saved = localStorage.getItem("token");
    const keepsSaved = (await response.json()).read_only && saved && (await check(saved)).ok;
    if (!keepsSaved) localStorage.setItem("token", each);
    sessionStorage.setItem("token", each);
    token = each;
    return;
  }
  token = "";
}

export const pathOf = (id) => `/campaigns/${encodeURIComponent(id)}`;

export function form(fields) {
  const data = new FormData();
  for (const [name, values] of Object.entries(fields))
    for (const value of [values].flat()) if (value) data.append(name, value);
  return data;
}

export class ApiError extends Error {
  constructor(status, reply) {
    const problems = reply.problems ?? [];
    const more = problems.length > 200 ? [`and ${problems.length - 200} more`] : [];
    super([reply.detail ?? `The service answered ${status}.`, ...problems.slice(0, 200), ...more].join("\n"));
    this.status = status;
    this.canInsist = Boolean(reply.can_insist);
  }
}

async function request(method, path, body, timeoutMs) {
  const headers = { Authorization: `Bearer ${token}` };
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const signal = timeoutMs ? AbortSignal.timeout(timeoutMs) : undefined;
  const response = await fetch(`/api${path}`, { method, headers, body, signal }).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  return response;
}

export async function call(method, path, body, timeoutMs) {
  const response = await request(method, path, body, timeoutMs);
  return response.status === 204 ? null : response.json();
}

export async function loadImage(image, path) {
  const blob = await (await request("GET", path)).blob();
  URL.revokeObjectURL(image.src);
  image.src = URL.createObjectURL(blob);
}

export async function download(path) {
  const response = await request("GET", path);
  const link = document.createElement("a");
  link.download = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
