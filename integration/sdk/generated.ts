// Uses the types that openapi-typescript generates from the daemon's /openapi.json.
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { paths } from "./.generated/tidal.js";
import { token, url } from "./daemon.js";

const tidal = createClient<paths>({ baseUrl: url, headers: { Authorization: `Bearer ${token}` } });
const song = "song:AC/DC 100%";

const one = await tidal.POST("/v1/events", { body: { signal: "play", entity: "song:b", time: 1700000000 } });
assert.deepEqual(one.data, { accepted: 1, duplicates: 0 });
const play = { signal: "play", entity: song, value: 2.5, time: "2023-11-14T22:13:20Z", id: "once" };
const many = await tidal.POST("/v1/events", { body: [play, play] });
assert.deepEqual(many.data, { accepted: 1, duplicates: 1 });

const fields = { title: "Thunder", year: 1990, live: false, tags: ["rock"], label: { name: "x" } };
await tidal.PATCH("/v1/entities/{ref}", { params: { path: { ref: song } }, body: { fields: { ...fields, gone: null } } });
const entity = await tidal.GET("/v1/entities/{ref}", { params: { path: { ref: song } } });
assert.deepEqual(entity.data?.fields, fields);

const top = await tidal.POST("/v1/top", { body: { kind: "song", by: "sum(play)", at: "latest", limit: 5 } });
const ranked: [string, number][] | undefined = top.data?.items.map((item) => [item.entity, item.score]);
assert.deepEqual(ranked, [
  [song, 2.5],
  ["song:b", 1],
]);

await tidal.POST("/v1/grants", { body: { seeker: "user:a", scope: song, role: "owner", cap_mask: "0x8000000000000001" } });
const grants = await tidal.GET("/v1/grants", { params: { query: { scope: song } } });
assert.deepEqual([grants.data?.items[0]?.hex, grants.data?.next], ["0x8000000000000001", null]);

// @ts-expect-error: the types refuse what the daemon refuses.
const wrong = await tidal.POST("/v1/events", { body: [{ signal: "play", entity: song, value: "many" }] });
assert.deepEqual([wrong.error?.code, wrong.error?.place], ["invalid", "events[0].value"]);
// @ts-expect-error: a query needs its expression.
const incomplete = await tidal.POST("/v1/top", { body: { kind: "song" } });
assert.equal(incomplete.error?.place, "by");
