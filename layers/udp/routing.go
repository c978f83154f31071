package udp

import "slices"

// UseIPRouting implements routing.IPRouter.
func (l *layer) UseIPRouting() { l.routed = true }

// leaveToRoutes lets the routing table pick the device for what the links send, since
// a far node may lie behind any. Devices on one subnet keep to their own: nothing else
// tells their broadcasts apart.
func (v *survey) leaveToRoutes() {
	for i, p := range v.plans {
		v.plans[i].routed = p.addr().Is4() && !slices.ContainsFunc(v.plans, func(other plan) bool {
			return other.device != p.device && other.prefix.Overlaps(p.prefix)
		})
	}
}
