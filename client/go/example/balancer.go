package main

import (
	"context"
	"math"
	"math/rand/v2"

	"meshpoll"
)

// Times are in milliseconds.
const (
	requests    = 2000
	meanGap     = 2.0
	meanService = 10.0 // lognormal, so a few requests block a server for long
	probeTime   = 0.5  // to read one server's queue length

	serverCost  = 1.0
	latencyCost = 0.4 // for each millisecond of the mean
	dropCost    = 2.0 // for each percent of requests
)

// A queue holds the departure times of one server's requests, the one in service first.
type queue []float64

// simulate follows requests through the balancer to first-in, first-out servers. A request that
// finds queue_limit others at its server is dropped.
func simulate(_ context.Context, point meshpoll.Point, seed int64) (meshpoll.Responses, error) {
	// Routing has its own stream, so that every design meets the same traffic for a seed.
	traffic := rand.New(rand.NewPCG(uint64(seed), 1))
	route, delay := router(point, rand.New(rand.NewPCG(uint64(seed), 2)))
	queues, limit := make([]queue, point.Int("servers")), point.Int("queue_limit")

	var now, totalLatency, served float64
	for range requests {
		now += meanGap * traffic.ExpFloat64()
		service := meanService * math.Exp(traffic.NormFloat64()-0.5)
		for i := range queues {
			for len(queues[i]) > 0 && queues[i][0] <= now {
				queues[i] = queues[i][1:]
			}
		}
		chosen := route(queues)
		ahead, begins := queues[chosen], now
		if len(ahead) >= limit {
			continue
		}
		if len(ahead) > 0 {
			begins = ahead[len(ahead)-1]
		}
		queues[chosen] = append(ahead, begins+service)
		totalLatency += delay + begins + service - now
		served++
	}

	latency, dropped := totalLatency/served, 100*(requests-served)/requests
	return meshpoll.Responses{
		"cost":            serverCost*float64(len(queues)) + latencyCost*latency + dropCost*dropped,
		"latency_ms":      latency,
		"dropped_percent": dropped,
	}, nil
}

// router returns the rule that picks a server, and the time that picking takes.
func router(point meshpoll.Point, random *rand.Rand) (route func([]queue) int, delay float64) {
	if point.Text("routing") == "round-robin" {
		turn := 0
		return func(queues []queue) int {
			turn++
			return turn % len(queues)
		}, 0
	}
	probes := 0
	if point.Has("probes") {
		probes = point.Int("probes")
	}
	return func(queues []queue) int {
		best := random.IntN(len(queues))
		for range probes - 1 {
			if other := random.IntN(len(queues)); len(queues[other]) < len(queues[best]) {
				best = other
			}
		}
		return best
	}, probeTime * float64(probes)
}
