// Usage: node verify.mjs ISSUER JWKS TOKEN [AUDIENCE] [CLAIM]. Prints the claim, or fails.
import { JwtVerifier } from "aws-jwt-verify";

const [issuer, jwks, token, audience = "latchkey", claim = "username"] = process.argv.slice(2);
const verifier = JwtVerifier.create({ issuer, audience });
// The library fetches only over HTTPS, so it is handed the keys. `verifySync` never fetches.
verifier.cacheJwks(JSON.parse(jwks));
console.log(verifier.verifySync(token)[claim]);
