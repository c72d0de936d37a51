// The calls that both SDKs make, and that sdk_test.go expects to find stored.

type Sender = { userId: string } | { anonymousId: string };
type Product = { product_id: string | number };

/** What the two SDKs have in common. */
interface Tracker {
  identify(message: Sender & { traits: Record<string, string | number> }): unknown;
  track(message: Sender & { event: string; timestamp?: Date; properties: Product | { products: Product[] } }): unknown;
  page(message: Sender & { name: string }): unknown;
  group(message: Sender & { groupId: string }): unknown;
}

export function shop(analytics: Tracker): void {
  const view = { anonymousId: "visitor", event: "Product Viewed", messageId: "once", properties: { product_id: "p1" } };
  const early = { ...view, messageId: "early", timestamp: new Date("2999-01-01T00:00:00Z") };

  analytics.identify({ userId: "ann", traits: { plan: "pro", seats: 3 } });
  analytics.track({
    userId: "ann",
    event: "Order Completed",
    timestamp: new Date("2024-03-14T09:30:00Z"),
    properties: { products: [{ product_id: "p1" }, { product_id: 2 }] },
  });
  analytics.track(view);
  analytics.track(early);
  analytics.track(view);
  analytics.page({ userId: "ann", name: "Home" });
  analytics.group({ userId: "ann", groupId: "crew" });
}
