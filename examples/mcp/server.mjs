// An MCP server with no auth code: it believes the proxy's X-Auth-* headers, and so it listens where
// only the proxy can reach it.
import { createServer } from "node:http";
import { localhostHostValidation, toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";

const handler = createMcpHandler(({ requestInfo }) => {
  const server = new McpServer({ name: "latchkey-example", version: "1.0.0" });
  server.registerTool("whoami", { description: "Says for whom the agent acts" }, () => {
    const caller = {
      username: decodeURIComponent(requestInfo?.headers.get("X-Auth-Username") ?? ""),
      client_id: requestInfo?.headers.get("X-Auth-Client-Id"),
      scopes: requestInfo?.headers.get("X-Auth-Scopes"),
    };
    return { content: [{ type: "text", text: JSON.stringify(caller) }] };
  });
  return server;
});

const serve = toNodeHandler(handler);
// Otherwise a web page could get around the proxy by pointing its own name at this address.
const hasLocalHost = localhostHostValidation();
createServer((request, response) => {
  if (hasLocalHost(request, response)) serve(request, response);
}).listen(3000, "127.0.0.1");
