package report

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// The chart's layout, in pixels.
const (
	chartWidth = 860
	plotLeft   = 310
	plotRight  = 680
	plotTop    = 64
	rowHeight  = 30
	barHeight  = 16
)

// The chart paints its own background, so it is readable also where the page's theme is not the system's.
const chartStyle = `<style>
svg { font: 13px system-ui, sans-serif }
text { fill: #1f2328 } .page { fill: #ffffff } .quiet { fill: #59636e } .grid { stroke: #d1d9e0 }
.ahead { fill: #1a7fb8 } .behind { fill: #c9730a }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .quiet { fill: #9198a1 } .grid { stroke: #30363d }
  .ahead { fill: #4aa8e0 } .behind { fill: #e39a3b }
}
</style>`

// chart draws each labelled row's lead as a bar from 1×, on a logarithmic axis.
func chart(sections []Section) string {
	var rows []Row
	lowest, highest := 0.0, 1.0 // powers of ten
	for _, section := range sections {
		for _, row := range section.Rows {
			if row.Chart == "" || len(row.Peers) == 0 {
				continue
			}
			rows = append(rows, row)
			lead, _ := row.Lead()
			lowest, highest = min(lowest, math.Log10(lead)), max(highest, math.Log10(lead))
		}
	}
	x := func(ratio float64) float64 {
		return plotLeft + (math.Log10(ratio)-lowest)/(highest-lowest)*(plotRight-plotLeft)
	}
	bottom := plotTop + rowHeight*len(rows)

	var svg strings.Builder
	draw := func(format string, values ...any) { fmt.Fprintf(&svg, format+"\n", values...) }
	draw(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img">`, chartWidth, bottom+36)
	draw("<title>Tidal's lead over the best peer</title>\n%s", chartStyle)
	draw(`<rect class="page" width="100%%" height="100%%" rx="8"/>`)
	draw(`<text x="16" y="28" font-size="16" font-weight="600">How many times better Tidal is than the best peer</text>`)
	draw(`<text class="quiet" x="16" y="48">Logarithmic scale. Where the bar is orange, the peer is ahead.</text>`)
	for power := math.Ceil(lowest); power <= highest; power++ {
		ratio := math.Pow(10, power)
		draw(`<path class="grid" d="M%.1f %dV%d"/>`, x(ratio), plotTop, bottom)
		draw(`<text class="quiet" x="%.1f" y="%d" text-anchor="middle">%s×</text>`, x(ratio), bottom+18, digits(ratio))
	}
	for i, row := range rows {
		lead, peer := row.Lead()
		middle, class := plotTop+rowHeight*i+rowHeight/2, "ahead"
		if lead < 1 {
			class = "behind"
		}
		draw(`<text x="16" y="%d">%s</text>`, middle+4, html.EscapeString(row.Chart))
		draw(`<rect class="%s" x="%.1f" y="%d" width="%.1f" height="%d" rx="2"/>`,
			class, min(x(1), x(lead)), middle-barHeight/2, max(math.Abs(x(lead)-x(1)), 2), barHeight)
		draw(`<text x="%d" y="%d" text-anchor="end" font-weight="600">%s×</text>`, plotRight+76, middle+4, digits(lead))
		draw(`<text class="quiet" x="%d" y="%d">%s</text>`, plotRight+84, middle+4, html.EscapeString(peer.Name))
	}
	draw("</svg>")
	return svg.String()
}
