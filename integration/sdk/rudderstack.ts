// Makes the calls of shop.ts through RudderStack's own SDK, which gzips its batches.
import assert from "node:assert/strict";
import Analytics from "@rudderstack/rudder-sdk-node";
import { token, url } from "./daemon.js";
import { shop } from "./shop.js";

async function failuresWith(writeKey: string): Promise<unknown[]> {
  const failures: unknown[] = [];
  const analytics = new Analytics(writeKey, {
    dataPlaneUrl: url,
    retryCount: 0,
    logLevel: "off",
    axiosConfig: { proxy: false },
    errorHandler: (error: unknown) => failures.push(error),
  });

  shop(analytics);
  await analytics.flush();
  return failures;
}

assert.deepEqual(await failuresWith(token), []);
assert.match(String(await failuresWith("not a token")), /401/);
