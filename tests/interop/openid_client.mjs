// Calls `openid-client` for a test. Each line in is [function, ...arguments], and each line out its result.
import { createInterface } from "node:readline";
import * as client from "openid-client";

let configuration;

const special = {
  async discovery(issuer, id, secret, method, algorithm) {
    // The first is for HTTP on loopback. The second also checks each ID token's signature.
    const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
    const authentication = client[method](secret);
    configuration = await client.discovery(new URL(issuer), id, {}, authentication, { execute, algorithm });
    return configuration.serverMetadata();
  },
  async begin(parameters) {
    const checks = {
      pkceCodeVerifier: client.randomPKCECodeVerifier(),
      expectedState: client.randomState(),
      expectedNonce: client.randomNonce(),
    };
    const url = client.buildAuthorizationUrl(configuration, {
      code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: "S256",
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      ...parameters,
    });
    return [url, checks];
  },
  authorizationCodeGrant: (url, checks) => client.authorizationCodeGrant(configuration, new URL(url), checks),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...values] = JSON.parse(line);
  try {
    const result = await (special[name] ? special[name](...values) : client[name](configuration, ...values));
    console.log(JSON.stringify(result?.claims ? { ...result, claims: result.claims() } : (result ?? null)));
  } catch (error) {
    console.error(error);
    // After a challenge the library leaves the body unread.
    const code = error.error ?? error.cause?.[0]?.parameters.error ?? (await error.response?.json())?.error;
    console.log(JSON.stringify({ error: code ?? error.message }));
  }
}
