/** @param {{requestContext: {authorizer?: Record<string, any>}}} event */
export async function handler({ requestContext: { authorizer } }) {
  // An HTTP API puts the fields under `lambda`, and a REST API does not.
  const caller = authorizer?.lambda ?? authorizer;
  if (!caller?.user_id) return reply(401, { error: "This route has no authorizer" });
  // Every field is a string, and "false" is truthy.
  const isAdmin = caller.admin === "true";
  return reply(200, { hello: caller.username, may: isAdmin ? ["read", "manage"] : ["read"] });
}

/**
 * @param {number} statusCode
 * @param {object} body
 */
function reply(statusCode, body) {
  const headers = { "Content-Type": "application/json" };
  return { statusCode, headers, body: JSON.stringify(body) };
}
