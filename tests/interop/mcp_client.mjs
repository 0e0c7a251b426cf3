// The official MCP client for a test. Each line in is [step, argument], and each line out its result.
import { createInterface } from "node:readline";
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";

// The SDK leaves storage and the browser to its host. Nothing here knows of Latchkey.
const kept = {};
const authProvider = {
  get redirectUrl() {
    return kept.redirectUrl;
  },
  get clientMetadata() {
    return {
      client_name: "Test agent",
      redirect_uris: [kept.redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      token_endpoint_auth_method: "none",
    };
  },
  clientInformation: () => kept.client,
  saveClientInformation: (client) => (kept.client = client),
  tokens: () => kept.tokens,
  saveTokens: (tokens) => (kept.tokens = tokens),
  codeVerifier: () => kept.verifier,
  saveCodeVerifier: (verifier) => (kept.verifier = verifier),
  discoveryState: () => kept.discovery,
  saveDiscoveryState: (discovery) => (kept.discovery = discovery),
  invalidateCredentials: (what) => delete kept[what],
  redirectToAuthorization: (url) => (kept.authorizationUrl = url),
};
let transport;

const steps = {
  remember: (values) => Object.assign(kept, values),
  finish: (url) => transport.finishAuth(new URL(url).searchParams).then(() => kept),
  async call(url, mode) {
    const client = new Client({ name: "test", version: "1.0.0" }, { versionNegotiation: { mode } });
    transport = new StreamableHTTPClientTransport(new URL(url), { authProvider });
    try {
      await client.connect(transport);
      const { content } = await client.callTool({ name: "whoami" });
      return JSON.parse(content[0].text);
    } catch (error) {
      if (error instanceof UnauthorizedError) return { open: kept.authorizationUrl };
      throw error;
    } finally {
      await client.close();
    }
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [step, ...values] = JSON.parse(line);
  console.log(JSON.stringify(await steps[step](...values)));
}
