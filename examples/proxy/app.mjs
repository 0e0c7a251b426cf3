// Stands for your pages and your API. It has no login code: it believes the proxy's X-Auth-* headers,
// and so it listens where only the proxy can reach it.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

const page = readFileSync(new URL("page.html", import.meta.url));
const script = readFileSync(new URL("page.js", import.meta.url));

/**
 * @param {import("node:http").IncomingMessage} request
 * @returns {[type: string, body: string | Buffer]}
 */
function answer({ headers, url }) {
  if (headers.host?.startsWith("app.")) {
    return url === "/page.js" ? ["text/javascript", script] : ["text/html", page];
  }
  const caller = {
    username: decodeURIComponent(String(headers["x-auth-username"])),
    method: headers["x-auth-method"],
    admin: headers["x-auth-admin"] === "true",
  };
  return ["application/json", JSON.stringify(caller)];
}

createServer((request, response) => {
  const [type, body] = answer(request);
  // A cached page would outlive the logout.
  response.writeHead(200, { "Content-Type": type, "Cache-Control": "no-store" }).end(body);
}).listen(3000, "127.0.0.1");
