// A shop's page with Segment's browser SDK, which browser_test.go serves and opens in Chromium.
import type { AnalyticsBrowser } from "@segment/analytics-next";

declare const AnalyticsNext: { AnalyticsBrowser: typeof AnalyticsBrowser };

/** Makes a visit's calls on a device whose clock is three hours fast, and returns the visitor's id. */
export async function visit(daemon: string, writeKey: string, batching: boolean): Promise<string> {
  // Without addresses of its own, the SDK would call its vendor.
  const apiHost = /^http:\/\/(127\.0\.0\.1:\d+)$/.exec(daemon)?.[1]?.concat("/v1");
  if (!apiHost) throw new Error("the daemon must be on loopback");
  runClockAhead(3 * 60 * 60 * 1000);

  const deliveryStrategy = batching ? ({ strategy: "batching", config: { size: 4, timeout: 100 } } as const) : undefined;
  const [analytics] = await AnalyticsNext.AnalyticsBrowser.load(
    { writeKey, cdnURL: daemon },
    { integrations: { "Segment.io": { apiHost, protocol: "http", deliveryStrategy } } },
  );
  await analytics.page("Home");
  await analytics.track("Product Viewed", { product_id: "p1" });
  await analytics.identify("ann", { plan: "pro", banned: null });
  await analytics.group("crew");
  await analytics.alias("ann", analytics.user().anonymousId() ?? "");
  await analytics.track("Order Completed", { products: [{ product_id: "p1" }, { product_id: "unknown" }] });
  return analytics.user().anonymousId() ?? "";
}

function runClockAhead(milliseconds: number): void {
  const TrueDate = Date;
  const now = (): number => TrueDate.now() + milliseconds;
  globalThis.Date = new Proxy(TrueDate, {
    construct: (target, given: unknown[]) => Reflect.construct(target, given.length > 0 ? given : [now()]),
    get: (target, key) => (key === "now" ? now : Reflect.get(target, key)),
  });
}
