// Example sizes a pool of servers behind a load balancer, and picks how requests are routed.
package main

import (
	"context"
	"fmt"
	"log"
	"maps"
	"os"
	"os/signal"
	"slices"

	"meshpoll"
)

const spec = `{
  "name": "load-balancer",
  "variables": [
    {"name": "servers", "type": "integer", "low": 4, "high": 20, "start": 6},
    {"name": "queue_limit", "type": "integer", "low": 1, "high": 40, "start": 30},
    {"name": "routing", "type": "choice", "values": ["random", "round-robin", "shortest-queue"]},
    {"name": "probes", "type": "integer", "low": 2, "high": 8, "start": 2,
     "when": "routing == 'shortest-queue'"}
  ],
  "objectives": [{"name": "cost"}],
  "outputs": ["latency_ms", "dropped_percent"],
  "budget": {"replications": 400}
}`

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: example ADDRESS")
	}
	if err := run(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(address string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	client, err := meshpoll.Connect(address)
	if err != nil {
		return err
	}
	defer client.Close()
	study, err := client.CreateStudyJSON(ctx, spec)
	if err != nil {
		return err
	}
	result, err := study.Work(ctx, simulate)
	if err != nil {
		return err
	}
	if result.State != meshpoll.Finished || result.Best == nil {
		return fmt.Errorf("the study is %s without an answer. %s", result.State, result.Message)
	}
	fmt.Printf("Best settings after %d replications:\n", result.Replications)
	list(result.Best.Point)
	fmt.Println("Estimates:")
	list(result.Best.Estimates)
	if result.Gain != nil {
		fmt.Println("Cost saved against the start:", result.Gain)
	}
	return nil
}

func list[Value any](values map[string]Value) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		fmt.Printf("  %-16s %v\n", name, values[name])
	}
}
