package model

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/semaphore"
)

// cores shares out the threads that models may use, first come first served.
type cores struct {
	threads int
	running *semaphore.Weighted
	// background is one fewer, so that embedding a backlog leaves a core for requests.
	background *semaphore.Weighted
}

// coresByThreads makes the bound hold for the embedder and the reranker together.
var coresByThreads sync.Map

func sharedCores(threads int) *cores {
	if threads <= 0 {
		threads = min(runtime.GOMAXPROCS(0), 4)
	}
	c, _ := coresByThreads.LoadOrStore(threads, newCores(threads))
	return c.(*cores)
}

func newCores(threads int) *cores {
	return &cores{
		threads:    threads,
		running:    semaphore.NewWeighted(int64(threads)),
		background: semaphore.NewWeighted(int64(max(threads-1, 1))),
	}
}

// work is a computation that calls between after each of its steps, and stops at an error from that.
type work func(between func() error) error

// promptly runs work on a core, which it keeps until the work is done.
func (c *cores) promptly(ctx context.Context, do work) error {
	if err := c.running.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.running.Release(1)
	return do(ctx.Err)
}

// inBackground runs work on a core, and goes to the back of the queue after each step.
func (c *cores) inBackground(ctx context.Context, do work) error {
	if err := c.background.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.background.Release(1)
	holding := false
	release := func() {
		if holding {
			c.running.Release(1)
		}
	}
	defer release()
	requeue := func() error {
		release()
		runtime.Gosched()
		err := c.running.Acquire(ctx, 1)
		holding = err == nil
		return err
	}
	if err := requeue(); err != nil {
		return err
	}
	return do(requeue)
}
