// Scenario is the program that tests/clients/test_scenario.py describes.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/signal"
	"slices"
	"time"

	"meshpoll"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(arguments []string) error {
	if len(arguments) != 3 {
		return errors.New("usage: scenario ADDRESS SPEC MODE")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	spec, err := os.ReadFile(arguments[1])
	if err != nil {
		return err
	}
	client, err := meshpoll.Connect(arguments[0])
	if err != nil {
		return err
	}
	defer client.Close()
	study, err := client.CreateStudyJSON(ctx, string(spec))
	if err != nil {
		return err
	}
	var result *meshpoll.Result
	switch mode := arguments[2]; mode {
	case "by-hand":
		result, err = byHand(ctx, study)
	case "lists":
		result, err = study.Work(ctx, simulateLists)
	case "what-if":
		result, err = whatIf(ctx, study)
	default:
		result, err = study.Work(ctx, simulator(mode))
	}
	if err != nil {
		return err
	}
	summary := map[string]any{
		"state": result.State, "replications": result.Replications, "failures": result.Failures,
	}
	if best := result.Best; best != nil {
		summary["point"], summary["cost"] = best.Point, best.Estimates["cost"].Value
	}
	for _, evaluation := range result.Evaluations {
		if evaluation.Difference != nil {
			summary["difference"] = evaluation.Difference.Value
		}
	}
	return json.NewEncoder(os.Stdout).Encode(summary)
}

func whatIf(ctx context.Context, study *meshpoll.Study) (*meshpoll.Result, error) {
	point := meshpoll.Point{"staff": []int{2, 3}, "high": []int{4}, "order": []string{"b", "a", "läng"}}
	if err := study.Evaluate(ctx, []meshpoll.Point{point}, 40); err != nil {
		return nil, err
	}
	return study.Work(ctx, simulateLists)
}

func byHand(ctx context.Context, study *meshpoll.Study) (*meshpoll.Result, error) {
	for {
		tasks, state, err := study.Ask(ctx, meshpoll.AskOptions{MaxTasks: 4, Wait: time.Second})
		if err != nil {
			return nil, err
		}
		if state != meshpoll.Running {
			return study.Result(ctx)
		}
		for _, task := range tasks {
			var outcomes []meshpoll.Outcome
			for _, seed := range task.Seeds {
				responses := simulate(task.Point, seed)
				outcomes = append(outcomes, meshpoll.Outcome{Seed: seed, Responses: responses})
			}
			if _, err := study.Tell(ctx, task, outcomes...); err != nil {
				return nil, err
			}
		}
	}
}

func simulator(mode string) meshpoll.Simulator {
	return func(_ context.Context, point meshpoll.Point, seed int64) (meshpoll.Responses, error) {
		responses := simulate(point, seed)
		switch {
		case mode == "steady":
			time.Sleep(10 * time.Millisecond)
		case mode == "slow":
			fmt.Println("simulating")
			time.Sleep(2500 * time.Millisecond)
		case mode == "broken":
			panic("no licence")
		case mode == "flaky" && seed%7 == 0:
			return nil, errors.New("no licence")
		case mode == "flaky" && seed%7 == 1:
			responses["cost"] = math.NaN()
		}
		return responses, nil
	}
}

func simulate(point meshpoll.Point, seed int64) meshpoll.Responses {
	x, n, extra := point.Float("x")-1, point.Int("n")-3, 0.0
	if point.Text("mode") == "läng" {
		extra++
	}
	if point.Has("spare") && point.Bool("spare") {
		extra += 2
	}
	// Converting x*x forbids a fused multiply-add, which would round differently from Python.
	cost := float64(x*x) + float64(n*n) + extra + float64(seed%1024)/1024
	return meshpoll.Responses{"cost": cost, "size": point.Float("n")}
}

func simulateLists(_ context.Context, point meshpoll.Point, seed int64) (meshpoll.Responses, error) {
	staff, open := point.Ints("staff"), point.Ints("high")
	first := slices.Index(point.Texts("order"), "a")
	delay := point.Floats("share")[0] + float64(seed%1024)/1024
	if point.Bools("lit")[0] {
		delay++
	}
	depots := 0
	for _, depot := range open {
		depots += depot
	}
	flow := []float64{float64(staff[0] + first), float64(staff[1] + depots)}
	switch seed % 16 {
	case 0:
		flow = nil
	case 1:
		flow = flow[:1]
	case 2:
		flow = append(flow, 0)
	case 3:
		point.Int("staff")
	}
	responses := meshpoll.Responses{"delay": delay}.WithList("flow", flow)
	return responses.WithList("low", []float64{float64(len(open))}), nil
}
