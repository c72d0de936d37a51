// The daemon under test, which sdk_test.go starts and passes as arguments.
import assert from "node:assert/strict";

const [, , address = "", secret = ""] = process.argv;

// Without a host of their own, the SDKs would send to their vendors.
assert.match(address, /^http:\/\/127\.0\.0\.1:\d+$/, "the first argument must be the address of a daemon on loopback");
assert.ok(secret, "the second argument must be a token");

export const url = address;
export const token = secret;
