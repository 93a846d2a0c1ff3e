#include "net/admission_queue.h"

#include <gtest/gtest.h>

#include <future>
#include <string>

#include "net/link.h"

namespace cryptogen::net {
namespace {

using Ticket = AdmissionQueue::Ticket;

TEST(AdmissionQueue, EachNewcomerDisplacesOneHolderTheLongestIdleFirst) {
  AdmissionQueue queue(3, 0);
  const Ticket working(queue);
  Ticket recent(queue);
  Ticket longest(queue);
  std::string woken;
  recent.idle([] {});
  longest.idle([&] { woken += "longest "; });
  EXPECT_TRUE(recent.resume());
  recent.idle([&] { woken += "recent"; });

  const Ticket first(queue);
  EXPECT_EQ(woken, "longest ");
  EXPECT_FALSE(longest.resume());
  const Ticket second(queue);
  EXPECT_EQ(woken, "longest recent");
  EXPECT_THROW(Ticket{queue}, Unavailable);
}

TEST(AdmissionQueue, AHolderStaysWhileThereIsRoomOrItsPauseIsShort) {
  AdmissionQueue roomy(2, 0);
  AdmissionQueue patient(1, 1, std::chrono::hours(1));
  for (AdmissionQueue* queue : {&roomy, &patient}) {
    Ticket holder(*queue);
    holder.idle([] {});
    EXPECT_EQ(Ticket(*queue).wait({}), queue == &roomy ? 0 : 1);
    EXPECT_TRUE(holder.resume());
  }
}

TEST(AdmissionQueue, TheFirstInTheQueueGetsThePlaceOfAHolderThatFallsIdle) {
  AdmissionQueue queue(1, 2);
  std::optional<Ticket> holder(queue);
  Ticket first(queue);
  Ticket second(queue);
  EXPECT_EQ(first.wait({}), 1);

  std::promise<void> woken;
  holder->idle([&] { woken.set_value(); });
  auto standing = std::async(std::launch::async, [&] { return first.wait({}); });
  woken.get_future().wait();
  holder.reset();
  EXPECT_EQ(standing.get(), 0);
  EXPECT_EQ(second.wait({}), 1);
}

}  // namespace
}  // namespace cryptogen::net
