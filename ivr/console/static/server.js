// Requests to the console. Any failure becomes an Error whose message can be shown.

export async function ask(url, options = {}, seconds = 10) {
  let response;
  for (let tries = 0; tries < 3; tries++) {
    try {
      const signal = AbortSignal.timeout(seconds * 1000);
      response = await fetch(url, { ...options, signal, headers: { "X-Requested-With": "fetch", ...options.headers } });
    } catch {
      throw new Error("The server cannot be reached.");
    }
    if (!response.headers.has("Retry-After")) break; // it was turned back unread, so it is safe to send again
    await new Promise((resolve) => setTimeout(resolve, 100 + Math.random() * 200));
  }
  if (response.ok) return response;
  const { error, token, version } = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(error.replaceAll("`", "")), { status: response.status, token, version });
}
