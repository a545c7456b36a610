// Submit a problem, follow its progress across broken connections, and print the solution.
//
// Usage: client [HOST:PORT]
package main

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "fairload/v1"
)

const (
	tries    = 120              // a second apart
	held     = 10 * time.Second // a stream that lasted this long had reached the server
	deadline = 30 * time.Second // for every call but the watch
)

// customers gives 200 customers, with the businesses in the west, for four teams.
func customers() *pb.JobSpec {
	points, kinds := &pb.Matrix{Columns: 2}, &pb.Attribute{Name: "kind"}
	for i := 0; i < 200; i++ {
		east, north, kind := i*37%101, i*61%103, "household"
		if east < 40 {
			kind = "business"
		}
		points.Values = append(points.Values, float64(east), float64(north))
		kinds.PointValues = append(kinds.PointValues, kind)
	}
	dataset := &pb.Dataset{Points: points, Attributes: []*pb.Attribute{kinds}}
	return &pb.JobSpec{
		Data:    &pb.JobSpec_Dataset{Dataset: dataset},
		Problem: &pb.Problem{K: 4, Delta: proto.Float64(0.2)},
		Options: &pb.Options{TimeLimit: proto.Float64(1)},
		Labels:  map[string]string{"name": "Go example"},
	}
}

func retry(call func() error) error {
	for try := 1; ; try++ {
		began := time.Now()
		err := call()
		code := status.Code(err)
		// A proxy that loses the server resets the stream. Only the server's errors have details.
		hasDetails := len(status.Convert(err).Details()) > 0
		reset := (code == codes.Internal || code == codes.Unknown) && !hasDetails
		if reset && time.Since(began) > held {
			try = 1 // a proxy may cut a quiet watch again and again, which is no outage
		}
		transient := reset || code == codes.Unavailable || code == codes.Canceled ||
			code == codes.DeadlineExceeded
		if try == tries || !transient {
			return err
		}
		log.Printf("%v; trying again", code)
		time.Sleep(time.Second)
	}
}

// each passes on every message of a stream, and returns nil if the stream ends well.
func each[T any](receive func() (T, error), use func(T)) error {
	for {
		message, err := receive()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		use(message)
	}
}

func submit(service pb.FairloadServiceClient) (jobID string, err error) {
	// With a request id, sending it again cannot make a second job.
	id := make([]byte, 16)
	if _, err := rand.Read(id); err != nil {
		return "", err
	}
	request := &pb.SubmitJobRequest{Spec: customers(), RequestId: hex.EncodeToString(id)}
	err = retry(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), deadline)
		defer cancel()
		reply, err := service.SubmitJob(ctx, request)
		jobID = reply.GetJob().GetId()
		return err
	})
	return jobID, err
}

func follow(service pb.FairloadServiceClient, jobID string) error {
	request := &pb.WatchJobRequest{JobId: jobID}
	return retry(func() error {
		stream, err := service.WatchJob(context.Background(), request)
		if err != nil {
			return err
		}
		return each(stream.Recv, func(reply *pb.WatchJobResponse) {
			event, load := reply.Event, ""
			if event.Progress != nil && event.Progress.MaxLoad != nil {
				load = fmt.Sprintf(" load %.2f", *event.Progress.MaxLoad)
			}
			fmt.Printf("event %d %v%s\n", event.Sequence, event.State, load)
			request.AfterSequence = event.Sequence // a new stream goes on from here
		})
	})
}

func fetch(service pb.FairloadServiceClient, jobID string) (solution *pb.Solution, err error) {
	err = retry(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), deadline)
		defer cancel()
		stream, err := service.GetSolution(ctx, &pb.GetSolutionRequest{JobId: jobID})
		if err != nil {
			return err
		}
		solution = &pb.Solution{}
		return each(stream.Recv, func(reply *pb.GetSolutionResponse) {
			proto.Merge(solution, reply.Solution)
		})
	})
	return solution, err
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	address := "127.0.0.1:50051"
	if len(os.Args) > 1 {
		address = os.Args[1]
	}
	pings := grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 20 * time.Second})
	connection, err := grpc.Dial(address, grpc.WithInsecure(), pings)
	check(err)
	defer connection.Close()
	service := pb.NewFairloadServiceClient(connection)

	jobID, err := submit(service)
	check(err)
	fmt.Println("job", jobID)
	check(follow(service, jobID))
	solution, err := fetch(service, jobID)
	check(err)

	fmt.Printf("largest load %.2f\n", solution.MaxLoad)
	for index, cluster := range solution.Clusters {
		fmt.Printf("cluster %d: %d points, load %.2f\n", index, cluster.Size, cluster.Load)
	}
	fmt.Println("labels", strings.Trim(fmt.Sprint(solution.Labels), "[]"))
}
