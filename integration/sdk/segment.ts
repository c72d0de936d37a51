// Makes the calls of shop.ts through Segment's own SDK.
import assert from "node:assert/strict";
import { Analytics } from "@segment/analytics-node";
import { token, url } from "./daemon.js";
import { shop } from "./shop.js";

async function failuresWith(writeKey: string): Promise<unknown[]> {
  const failures: unknown[] = [];
  const analytics = new Analytics({ writeKey, host: url, maxRetries: 0 });
  analytics.on("error", (error) => failures.push(error.reason));

  shop(analytics);
  await analytics.closeAndFlush();
  return failures;
}

assert.deepEqual(await failuresWith(token), []);
assert.match(String(await failuresWith("not a token")), /401/);
