// Package jgroups names the JGroups parameters that layers accept, so that a stack
// string written for the Java MChannel still builds.
package jgroups

import "strings"

// UDP lists the parameters of JGroups' UDP and TP that have no effect here. The real
// and the emulated transport both pass it to Params.Ignore.
var UDP = append(strings.Fields(`
	bind_interface bind_interface_str bind_to_all_interfaces bundler_capacity bundler_type
	diagnostics_addr diagnostics_port disable_loopback discard_incompatible_packets
	enable_bundling enable_diagnostics enable_unicast_bundling external_addr external_port
	ip_mcast ip_ttl level log_discard_msgs logical_addr_cache_expiration
	logical_addr_cache_max_size loopback max_bundle_size max_bundle_timeout mcast_addr
	mcast_group_addr mcast_port mcast_receiver_threads mcast_recv_buf_size mcast_send_buf_size
	null_src_addresses num_last_ports persistent_ports port_range receive_interfaces
	receive_on_all_interfaces send_interfaces send_on_all_interfaces singleton_name stats
	thread_naming_pattern timer_type tos ucast_receiver_threads ucast_recv_buf_size
	ucast_send_buf_size use_concurrent_stack use_incoming_packet_handler use_local_host
	use_outgoing_packet_handler use_packet_handler`), threadPools()...)

func threadPools() []string {
	var keys []string
	for _, pool := range []string{"thread_pool.", "oob_thread_pool.", "internal_thread_pool.", "timer."} {
		for _, key := range []string{
			"enabled", "min_threads", "max_threads", "keep_alive_time", "queue_enabled", "queue_max_size", "rejection_policy",
		} {
			keys = append(keys, pool+key)
		}
	}
	return keys
}
